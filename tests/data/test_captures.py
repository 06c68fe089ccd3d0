"""Reading a capture table: columns, tags, dates, lengths, filters and the audit."""

import numpy as np
import pandas as pd
import pytest

import fishmark as fm
from fishmark.data import limits
from fishmark.data.shapes.binning import bin_encounters, encounters
from helpers.legacy import CAPTURE_TABLE, GEAR_GROUPS


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return fm.read_captures(tmp_path / "table.csv", **options)

    return from_text


def frame(**columns):
    size = len(next(iter(columns.values())))
    usual = {"tag": [f"T{i}" for i in range(size)], "date": "2001-05-20", "length": 200}
    return pd.DataFrame(usual | columns)


def findings(captures):
    return captures.audit.groupby("finding")["row"].agg(list).to_dict()


def test_the_chub_table_has_its_known_counts(chub):
    captures = fm.read_captures(chub / "GCMRC_ASMR_TAG_HISTORY_ALL.csv")
    assert (len(captures), captures.table["tag"].nunique()) == (56_490, 26_671)
    assert len(findings(captures)["repeated"]) == 716
    by_year = fm.summarize(captures, once_a_year=True).tables["by_year"].set_index("year")
    counts = by_year[["new_marks", "recaptures"]]
    assert (counts.sum().tolist(), counts.loc[2008].tolist()) == ([26_671, 13_567], [2064, 1280])


@pytest.mark.parametrize(
    ("header", "length"),
    [
        ("CAPTURE_ID,TH_ENCOUNTER_RANKING,START_DATETIME,TOTAL_LENGTH", 151),
        ("FISHNO, PIT tag ,Capture Date,Fork length (cm)", 1510),
        ("weight,Animal-ID,Event date (yyyy-mm-dd),length_in", 3835.4),
    ],
)
def test_columns_are_found_by_name(read, header, length):
    row = read(f"{header}\n9,A1,2001-05-20,151\n").table.iloc[0]
    assert (row["tag"], row["year"], row["length"], row.iloc[-1]) == ("A1", 2001, length, 9)


def test_two_candidates_are_a_doubt_that_a_choice_settles(read):
    text = "tag,date,TL,FL\nA,2001-05-20,210,200\n"
    with pytest.raises(fm.InputError, match="'TL' and 'FL' could each be the length"):
        read(text)
    assert read(text, columns={"length": "fl"}).table[["length", "TL"]].iloc[0].tolist() == [
        200,
        210,
    ]


def test_tags_are_text():
    tags = [
        "007",
        " 3d9.1c2d3e4f56\xa0",
        "3E12345",
        '="0012"',
        "none",
        "No Tag",
        "NA",
        "[NULL]",
        "",
    ]
    found = fm.Captures(frame(tag=tags)).table["tag"]
    assert found[:4].tolist() == ["007", "3D9.1C2D3E4F56", "3E12345", "0012"]
    assert found[4:].isna().all()
    numbers = fm.Captures(frame(tag=[985121012345678.0, np.nan])).table["tag"]
    assert numbers[0] == "985121012345678"


@pytest.mark.parametrize(
    "tag", ["3.00E+12", "9,85121e+14", "3E+12", "985121000000000", 1.2345678901234567e17, "1-Mar"]
)
def test_tags_that_a_spreadsheet_damaged_are_refused(tag):
    with pytest.raises(fm.InputError, match=r"rows 2, 4: the tag .* by a spreadsheet"):
        fm.Captures(frame(tag=["A", tag, "B", tag]))


def test_a_round_tag_within_a_run_is_real():
    assert len(fm.Captures(frame(tag=["985121000000000", "985121000000001"]))) == 2


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("2000-04-18", "00:00"),
        ("2000-04-18T16:10:00.000-07:00", "16:10"),
        ("2000/4/18 16:10", "16:10"),
        ("20000418", "00:00"),
        ("4/18/2000 4:10:00.000 PM", "16:10"),
        ("4/18/00 12:10 am", "00:10"),
        ("18/04/2000", "00:00"),
        ("18.04.2000 16:10", "16:10"),
        ("18-Apr-00", "00:00"),
        ("18APR2000:16:10:00", "16:10"),
        ("Tuesday, April 18th, 2000", "00:00"),
        ("36634", "00:00"),
        ("36634,673611", "16:10"),
        (36634.673611, "16:10"),
        (pd.Timestamp("2000-04-18 16:10", tz="Etc/GMT+7"), "16:10"),
    ],
)
def test_dates_in_each_spelling(text, time):
    assert fm.Captures(frame(date=[text])).table["date"][0] == pd.Timestamp(f"2000-04-18 {time}")


def test_the_whole_column_decides_day_and_month():
    for other, month in (("25/01/2001", 4), ("01/25/2001", 3)):
        assert fm.Captures(frame(date=["03/04/2001", other])).table["date"][0].month == month
    with pytest.raises(fm.InputError, match="mixes two orders"):
        fm.Captures(frame(date=["25/01/2001", "01/25/2001"]))
    assert fm.Captures(frame(date=["98-03-04", "01-05-06"])).table["year"].tolist() == [1998, 2001]
    with pytest.raises(fm.InputError, match="the year could come first or last"):
        fm.Captures(frame(date=["01-05-03", "02-05-17", "03-05-29"]))


def test_ambiguous_dates_are_refused_only_where_they_matter():
    table = frame(tag=["A", "A"], date=["03/04/2001", "05/02/2002"], length=[200, 220])
    assert encounters(fm.Captures(table)).step.tolist() == [0, 1]
    same_year = table.assign(date=["03/04/2001", "05/02/2001"])
    for use in (
        lambda: encounters(fm.Captures(table), 4),
        lambda: encounters(fm.Captures(same_year)),
        lambda: fm.summarize(table),
        lambda: fm.Captures(table, where="date >= 2001-04-01"),
    ):
        with pytest.raises(fm.InputError, match="--date-format"):
            use()
    for date_format in ("dmy", "%d/%m/%Y", "DD/MM/YYYY"):
        assert encounters(fm.Captures(same_year, date_format=date_format)).length.tolist() == [220]


def test_years_will_do_for_dates():
    table = frame(year=[2001, 2003]).drop(columns="date")
    assert encounters(fm.Captures(table)).step.tolist() == [0, 2]
    with pytest.raises(fm.InputError, match="its steps must be years"):
        encounters(fm.Captures(table), 4)
    dated = fm.Captures(table.assign(Month=[2, 11], Day=[3, 4])).table["date"]
    assert dated.tolist() == [pd.Timestamp("2001-02-03"), pd.Timestamp("2003-11-04")]


@pytest.mark.parametrize(
    ("texts", "unit", "expected"),
    [
        (["151,5", "200"], None, [151.5, 200]),
        (["1,234", "980"], None, [1234, 980]),
        (["1.234", "980"], None, [1234, 980]),
        (["1 234,5", "1,234.5"], None, [1234.5, 1234.5]),
        (["15,125", "20,5"], "cm", [151.25, 205]),
        (["15.1", "151 mm"], "cm", [151, 151]),
        (["10", '8"'], "inches", [254, 203.2]),
    ],
)
def test_lengths_in_each_spelling(texts, unit, expected):
    assert fm.Captures(frame(length=texts), length_unit=unit).table["length"].tolist() == expected


def test_lengths_that_look_like_centimetres_are_called_out(small):
    captures = fm.Captures(small.captures.assign(length=small.captures["length"] / 10))
    assert "--length-unit" in captures.warnings[0]
    assert captures.warnings[0] in fm.LSMR(captures, recaptures="counts", starts=1).fit().warnings


def test_the_audit_lists_each_finding_by_row(read, small):
    rows = [
        "X1,2005-05-01,200,hoop,",  # row 4, under a title and a blank row
        "x1,2005-05-01,201,hoop,",
        "X1,2007-05-01,120,hoop,",
        "",
        "X2,20011-05-01,200,hoop,",
        "X3,2090-05-01,200,hoop,",
        "X4,2005-05-01,99999,hoop,",  # row 10
        "X5,2005-05-01,long,,",
        "X6,2005-05-01,,hoop,",
        "X7,2004-05-01,160,hoop,dead",
        "X7,2005-05-01 25:00,390,hoop,",
        "0042,2005-05-01,2350,hoop,",  # row 15
        "42,2005-05-01,-9,hoop,",
    ]
    body = small.captures.assign(fate="").to_csv(index=False, header=False)
    text = "Survey\n\ntag,date,length,gear,fate\n" + "\n".join(rows) + "\n" + body
    captures = read(text)
    assert findings(captures) == {
        "repeated": [5],
        "shrank": [6],
        "unreadable_date": [8],
        "impossible_year": [9],
        "impossible_length": [10, 11, 15, 16],
        "missing_gear": [11],
        "missing_length": [12],
        "after_removal": [14],
        "grew": [14],
        "unreadable_time": [14],
        "similar_tag": [16],
    }
    assert len(captures) == len(small.captures) + 10
    assert len(read(text, drop="doubtful")) == len(small.captures) + 2
    assert len(read(text, drop=["repeated"])) == len(captures) - 1
    # Typing errors do not stretch the grid, and a removal that was not one does no harm.
    model = fm.LSMR(captures)
    assert (model.data.years[-1], model.data.edges[-1] < 600) == (2011, True)
    assert np.isfinite(model.objective(model.start)[0])


def in_year(table, year, **changes):
    chosen = table["date"].dt.year == year
    return table.assign(
        **{name: table[name].mask(chosen, new(table[name])) for name, new in changes.items()}
    )


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda t: in_year(t, 2011, length=lambda mm: mm / 10), "median tagged fish of 2011"),
        (lambda t: in_year(t, 2008, length=lambda mm: mm / 2), "shrank or grew beyond belief"),
        (lambda t: in_year(t, 2011, tag=lambda tag: tag.str.replace("F", "F-")), "or punctuation"),
        (
            lambda t: pd.concat([t, t[:1].assign(tag="X", date=pd.Timestamp("2012-05-01"))]),
            "2012 has only 1",
        ),
    ],
)
def test_doubts_about_the_whole_table_are_warnings(small, change, warning):
    assert warning in " ".join(fm.Captures(change(small.captures)).warnings)


def test_slips_in_the_year_do_not_extend_the_programme(small):
    slips = small.captures[:4].assign(date=pd.to_datetime(["1994", "2016", "2021", "2025"]))
    captures = fm.Captures(pd.concat([slips, small.captures]))
    assert findings(captures) == {"impossible_year": [1, 2, 3, 4]}
    assert findings(fm.Captures(frame(year=[2001, 2010]))) == {"year_conflict": [2]}


def test_columns_of_units_and_of_deaths_are_used():
    table = fm.Captures(frame(length=[60, 600], length_unit=["cm", None], mort=["Y", "n"])).table
    assert (table["length"].tolist(), table["removed"].tolist()) == ([600, 600], [True, False])
    assert "No row has the fate 'DX'" in fm.Captures(frame(fate=["DC"]), removed="DX").warnings[0]


def test_a_word_for_no_tag_that_is_not_known_is_noticed(small):
    table = small.captures.copy()
    table.loc[::20, "tag"] = "ZZ"
    assert "'ZZ' seems to be on several fish" in fm.Captures(table).warnings[0]
    assert fm.Captures(table, missing="ZZ").warnings == []


def test_a_capture_without_a_length_counts_in_histories_but_not_in_lengths():
    table = frame(tag=["A", "A"], date=["2001-05-20", "2002-05-20"], length=[200, None])
    assert fm.convert(table, "inp").data.table["ch"].tolist() == ["11"]
    assert encounters(fm.Captures(table)).step.tolist() == [0]


def test_gears_are_grouped_and_fates_understood(read, tmp_path):
    (tmp_path / "groups.txt").write_text(GEAR_GROUPS)
    captures = read(CAPTURE_TABLE.replace("MH", "mh"), gear_groups=tmp_path / "groups.txt")
    assert captures.table["gear"].tolist() == ["hoop", "trammel", "hoop", "hoop", "hoop"]
    counts = bin_encounters(encounters(captures, 1, 100), np.array([0.0, 100, 500]), "table")
    assert np.argwhere(counts.removed_tagged).tolist() == [[0, 2, 1]]
    assert findings(read(CAPTURE_TABLE, gear_groups={"HN": "hoop"})) == {"ungrouped_gear": [3, 4]}
    assert fm.Captures(frame(removed=["yes", "0", None])).table["removed"].tolist() == [
        True,
        False,
        False,
    ]
    with pytest.raises(fm.InputError, match=r"row 1: .* fate 'R' means"):
        fm.Captures(frame(fate=["R", "alive"]))
    assert fm.Captures(frame(fate=["R", "K"]), removed="k").table["removed"].tolist() == [
        False,
        True,
    ]


RIVERS = {
    "RIV": ["LCR", "COR", "cor", "COR", "LCR"],
    "START RM": ["[NULL]", "57", "68,5", "70", "3"],
    "date": ["1990-05-20", "1990-05-20", "1989-04-01 23:00", "1990-05-20", "1989-03-31"],
}


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        (
            ["RIV == 'LCR' or (RIV == 'COR' and 57 <= START_RM <= 68.5)", "date >= '1989-04-01'"],
            [1, 2, 3],
        ),
        ("riv=lcr", [1, 5]),
        ("`START RM` > 60 AND site != LCR", [3, 4]),
        ("river_mile not in (57, 70)", [1, 3, 5]),
        ("date <= 1989-04-01", [3, 5]),
        ("not year == 1990", [3, 5]),
    ],
)
def test_filters(where, rows):
    captures = fm.Captures(frame(**RIVERS), where=where)
    assert captures.table["row"].tolist() == rows
    assert sorted(findings(captures)["filtered"] + rows) == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("RIVV == 'LCR'", "Unknown column"),
        ("RIV == 'SJR'", "no row is left"),
        ("length > big", "holds numbers"),
        ("print(1) == 2", "must compare a column"),
        ("RIV ==", "cannot be read"),
    ],
)
def test_bad_filters_are_refused(where, message):
    with pytest.raises(fm.InputError, match=message):
        fm.Captures(frame(**RIVERS), where=where)


def test_several_species_need_a_filter():
    table = frame(SPECIES_CODE=["HBC", "hbc", "RBT"])
    with pytest.raises(fm.InputError, match=r"2 species: HBC \(2 rows\), RBT"):
        fm.Captures(table)
    assert len(fm.Captures(table, where="species == HBC")) == 2


def test_several_files_are_one_table(tmp_path):
    first, second = tmp_path / "a.csv", tmp_path / "b.txt"
    first.write_text("tag,date,length,gear\na1,2001-05-20,200,Hoop\n")
    second.write_text("Gear;Length (cm);Date;TAGNO\nhoop;22,5;20.05.2002;A1\nhoop;;?;B\n")
    captures = fm.read_captures([first, second])
    seen = encounters(captures)
    assert (seen.length.tolist(), seen.first.tolist(), len(seen.gears)) == (
        [200, 225],
        [True, False],
        1,
    )
    assert "b.txt, row 3" in " ".join(str(captures).split())  # the path decides where it wraps
    with pytest.raises(fm.InputError, match="named twice"):
        fm.read_captures([first, first])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("tag,date,length\n", "no rows"),
        ("FISHNO,date,length\n1,2001-05-20,200\n", "no tag column.*'FISHNO'.*--column tag=NAME"),
        ("tag,length\nA,200\n", "no date column"),
        ("tag,date\nA,spring\nB,autumn\n", "row 2, column date: 'spring' is not a date"),
        ("tag,date,length\nA,2001-05-20,big\n", "row 2, column length: 'big' is not a length"),
        ("tag,date,length\nA,2001-05-20,200\nB,2001-05-20,200,5\n", "row 3 has more cells"),
        (
            "tag,date,length\n" + "A,2001-05-20,200\n" * 300 + "B,2001,1,2,3\n",
            "row 302 has more cells",
        ),
        ('tag,date,length\nA,2001-05-20,200\n"B,2001-05-20,200\n', "row 3 opens a quote"),
        ('tag,date,note\nA,2001,"6 in\nB,2001,x\nC,2001,8"\n', "row 2 opens a quote"),
        ("tag,date\n\0\0", "zero bytes"),
    ],
)
def test_unreadable_tables_name_the_cause(read, text, message):
    with pytest.raises(fm.InputError, match=message):
        read(text)


def test_a_note_may_span_lines(read):
    captures = read('tag,date,length,note\nA,2001-05-20,200,"torn\nfin"\nB,never,200,\n')
    assert findings(captures) == {"unreadable_date": [3]}


def test_limits_are_refused_by_name(read, monkeypatch):
    with pytest.raises(fm.InputError, match=r"limit of 20 gears.*--gear-groups"):
        fm.LSMR(frame(gear=[f"net {i}" for i in range(21)]))
    years = frame(date=[f"{year}-05-20" for year in range(1900, 2000)])
    with pytest.raises(fm.InputError, match="limit of 1,000 steps"):
        fm.LSMR(years, step="month")
    monkeypatch.setitem(limits.LIMITS, "rows", 3)
    monkeypatch.setattr(
        "fishmark.data.tables.delimited.read_content", None
    )  # refused before it is read
    with pytest.raises(fm.InputError, match="5 rows are over the limit of 3 rows"):
        read(CAPTURE_TABLE)
