"""Reading the records of antennas, and auditing them against the capture table."""

import gzip

import pandas as pd
import pytest

import fishmark as fm
from fishmark.data.antennas.matching import match
from fishmark.data.tables import delimited

A, B, C = "3DD.003BC00001", "3DD.003BC00002", "3DD.003BC00003"
CAPTURES = pd.DataFrame(
    [
        (A, "2019-06-14", 180, "released"),
        (B, "2019-06-14", 190, "released"),
        (C, "2019-06-14", 200, "released"),
        (B, "2020-06-18", 215, "dead"),
        (C, "2020-06-18", 225, "released"),
    ],
    columns=["tag", "date", "length", "fate"],
)
FILES = {
    "PTAGIS": (
        "Tag Code,Event Type Name,Event Site Code Value,Event Date Time Value,Antenna ID\n"
        f"{A},Mark,LEMHIR,6/14/2019 9:15:00 AM,\n"
        f"{A},Observation,LLR,7/21/2019 11:59:00 PM,01\n"
        f"{A},Observation,LLR,7/21/2019 11:59:30 PM,01\n"
    ),
    "BioLogic": (
        "site,reader,antenna,tag,detected\n"
        f"LLR,01,2,{A},2019-07-21 10:00:00\nLLR,01,2,{A},2019-07-21 10:00:05\n"
    ),
    "Device Manager": (
        "Scan Date,Scan Time,Download Date,Download Time,Reader ID,Antenna ID,DEC Tag ID\n"
        + "07/21/2019,10:00:00.120,09/30/2019,08:00:00,01,1,989.001002438657\n" * 2
    ),
    "a reader's log": (
        "MSG: 01 07/20/2019 09:00:00.000 Reader Started\n"
        f"TAG: 01 02 07/21/2019 10:00:00.120 {A}\nTAG: 01 02 07/21/2019 10:00:01.120 {A}\n"
    ),
    "without the maker's code": "tag;date\n003bc00001;21.07.2019\n003bc00001;21.07.2019\n",
}


def matched(rows, captures=CAPTURES, times=None):
    table = pd.DataFrame(rows, columns=["tag", "date", "antenna"][: len(rows[0])])
    return match(fm.read_detections(table), fm.Captures(captures), None, times)


def findings(sightings):
    return sightings.audit.groupby("finding")["row"].agg(list).to_dict()


@pytest.mark.parametrize("source", FILES)
def test_each_source_is_read_as_it_comes(source, tmp_path):
    (tmp_path / "read.txt").write_text(FILES[source])
    detections = fm.read_detections(tmp_path / "read.txt")
    assert repr(detections).startswith("2 detections of 1 tags, 2019-07-21 to 2019-07-21.")
    assert match(detections, fm.Captures(CAPTURES), None, None).table["tag"].tolist() == [A]


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
def test_a_file_read_in_parts_is_the_same(compress, tmp_path, monkeypatch):
    days = pd.date_range("2019-01-01", periods=400).strftime("%d/%m/%Y 10:00")
    lines = ["Antenna export", "tag,date", *(f"T{i % 7},{day}" for i, day in enumerate(days))]
    (tmp_path / "read.csv").write_bytes(compress("\r\n".join(lines).encode()))
    whole = fm.read_detections(tmp_path / "read.csv").table
    monkeypatch.setattr(delimited, "_PART_BYTES", 200)
    pd.testing.assert_frame_equal(fm.read_detections(tmp_path / "read.csv").table, whole)
    assert whole["row"].tolist() == list(range(3, 403))
    assert whole["date"].is_monotonic_increasing


def test_what_cannot_be_believed_is_named_by_row():
    sightings = matched(
        [
            (A, "2019-08-01"),
            (A, "2019-03-01"),
            (B, "2020-07-01"),
            ("3E7.0000001D01", "2019-08-01"),
            ("3DD.003BC09999", "2019-08-01"),
            (C, "soon"),
        ]
    )
    assert findings(sightings) == {
        "before_tagging": [2],
        "detected_after_removal": [3],
        "test_tag": [4],
        "unknown_tag": [5],
        "unreadable_date": [6],
    }
    assert sightings.table["tag"].tolist() == [A]


def test_a_tag_that_lies_by_an_antenna_is_not_a_fish():
    days = pd.date_range("2019-09-01", periods=90)
    sightings = matched([(tag, day, "weir") for tag in (A, C) for day in days])
    # C was caught afterwards, so it really lived there.
    assert findings(sightings) == {"shed_tag": list(range(2, 91))}
    passed = matched([*((A, day, "weir") for day in days), (A, "2020-01-20", "bridge")])
    assert not findings(passed)


def test_a_file_that_matches_no_tag_is_told():
    sightings = matched([("X1", "2019-08-01"), ("X2", "2019-08-02")])
    assert findings(sightings) == {"unknown_tag": [1, 2]}
    assert "No tag in The table of detections" in sightings.warnings[0]
    assert "rows 1, 2" in sightings.warnings[0]


def test_a_second_tag_and_a_tag_used_again_find_their_fish():
    again = pd.DataFrame([(B, "2021-06-20", 90, "released")], columns=CAPTURES.columns)
    table = pd.concat([CAPTURES, again]).assign(tag2=["Y77", *[None] * 5])
    sightings = matched([("Y77", "2019-08-01"), (B, "2019-08-01"), (B, "2021-08-01")], table)
    assert sightings.table["tag"].tolist() == [A, B, f"{B} #2"]


def test_the_observations_of_a_ptagis_history_are_detections():
    table = CAPTURES.assign(event_type=["Mark"] * 3 + ["Recapture"] * 2)
    seen = pd.DataFrame([{"tag": A, "date": "2019-08-01", "event_type": "Observation"}])
    sightings = match(None, fm.Captures(pd.concat([table, seen])), None, None)
    assert sightings.table["tag"].tolist() == [A]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"code": [A], "date": ["2019-08-01"]}, "no column for the tag"),
        ({"tag": [A], "when": ["01/02/2019"]}, "can be read in two ways"),
        ({"tag": ["9.89E+14"], "date": ["2019-08-01"]}, "turned into a number"),
        ({"tag": [], "date": []}, "no rows"),
    ],
)
def test_a_bad_table_of_detections_is_refused(table, message):
    with pytest.raises(fm.InputError, match=message):
        fm.read_detections(pd.DataFrame(table))


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ({"on": ["2019-01-01"]}, "needs the columns start and end"),
        ({"start": ["2019-05-01"], "end": ["2019-01-01"]}, "row 1, column end is before"),
        ({"start": ["spring"], "end": ["2019-01-01"]}, "not a clear date"),
    ],
)
def test_bad_antenna_times_are_refused(times, message):
    with pytest.raises(fm.InputError, match=message):
        matched([(A, "2019-08-01")], times=pd.DataFrame(times))


def test_each_antenna_has_its_own_times():
    times = pd.DataFrame(
        {"antenna": ["weir", "bridge"], "start": "2019-01-01", "end": ["2019-07-01", None]}
    )
    sightings = matched([(A, "2019-08-01", "weir"), (A, "2019-08-01", "bridge")], times=times)
    assert findings(sightings) == {"antenna_off": [1]}


@pytest.mark.parametrize(
    "rows",
    [
        [("A1", None, 2001, 200), ("B1", None, 2002, 210), ("B1", "A1", 2003, 220)],
        [("A1", "X9", 2001, 200), ("B1", "X9", 2002, 210), ("A1", "X9", 2003, 220)],
        [("A1", "X9", 2001, 300), ("B1", "X9", 2002, 150)],
    ],
)
def test_a_second_tag_of_another_fish_joins_nothing(rows):
    table = pd.DataFrame(rows, columns=["tag", "tag2", "year", "length"])
    captures = fm.Captures(table, columns={"tag2": "tag2"})
    assert captures.table["tag"].tolist() == table["tag"].tolist()
    named = captures.audit.query("finding == 'conflicting_tags'")["row"]
    assert named.tolist() == (table.index[table["tag2"].notna()] + 1).tolist()


def test_a_fish_that_loses_each_tag_in_turn_is_one_fish():
    rows = [("A1", "X9", 2001), (None, "X9", 2002), ("B1", "X9", 2003), ("B1", None, 2004)]
    table = pd.DataFrame(rows, columns=["tag", "tag2", "year"]).assign(length=200)
    assert fm.Captures(table, columns={"tag2": "tag2"}).table["tag"].nunique() == 1


def test_west_brooks_antennas_are_read(shared):
    detections = fm.read_detections(shared / "programmes" / "cdWB_antenna0.RData")
    assert repr(detections).startswith("410,915 detections of 6,627 tags")
