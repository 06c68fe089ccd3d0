"""The legacy formats: reading, telling them apart, and converting to them."""

import numpy as np
import pandas as pd
import pytest

import fishmark as fm
from helpers.legacy import (
    ASMR_FILE,
    CAPTURE_TABLE,
    CH_TABLE,
    GEAR_GROUPS,
    INCREMENT_FILE,
    INP_FILE,
    LSMR_FILE,
    TRANSITION_FILE,
)


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "data").write_text(text)
        return fm.read(tmp_path / "data", **options)

    return from_text


def test_each_format_is_known_by_content(read):
    assert isinstance(read(LSMR_FILE), fm.LengthCounts)
    assert isinstance(read(f"2001 survey\n{CAPTURE_TABLE}"), fm.Captures)
    assert read(TRANSITION_FILE).matrices.tolist() == [
        [[0.4, 0.6], [0, 1]],
        [[0.7, 0.3], [0.05, 0.9]],
    ]
    assert read(INCREMENT_FILE).table.iloc[1].tolist() == [2001, 2, 300, 298, 380, -1.9]
    assert read(GEAR_GROUPS) == {"HN": "hoop", "MH": "hoop", "TK": "trammel"}
    ages = read(ASMR_FILE)
    assert (ages.k, ages.linf, ages.terminal_age) == (0.15, 400, 3)
    assert ages.marked.tolist() == [[9, 5, 2], [7, 4, 1]]
    assert ages.recaptures_by_tagging_year[0].tolist() == ages.recaptures.tolist()
    assert read(ASMR_FILE.replace("\n2 4\n", "\n1 3\n")).ages.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "text",
    [
        "HN,hoop\nTK,net\n",
        "Gears, 2001\ngroup,code\nhoop,HN\nnet,TK\n",
        "code;note;group\nHN;;hoop\nTK;x;net",
    ],
)
def test_gear_groups_in_other_layouts(tmp_path, text):
    (tmp_path / "groups").write_text(text)
    assert fm.read_gear_groups(tmp_path / "groups") == {"HN": "hoop", "TK": "net"}


def test_a_ch_table_keeps_its_zeros(read):
    assert read(CH_TABLE).table.to_dict("list") == {
        "ch": ["0110", "1001", "0001"],
        "freq": [3, 2, 1],
        "removed": [False, True, False],
        "sex": ["f", "m", "f"],
    }


def test_an_inp_file_gives_groups_covariates_and_names(read):
    histories = read(INP_FILE)
    assert histories.notes == ["Inferred 2 group(s) and 1 covariate(s)."]
    table = read(INP_FILE, groups=["f", "m"], covariates=["length"]).table
    assert table["ch"].tolist() == ["0110", "1.01", "1000"]
    assert table["group"].tolist() == ["f", "m", "f"]
    assert table["length"].tolist() == [201.5, 180, 240]
    assert table["removed"].tolist() == [False, False, True]
    assert table["name"].tolist()[:2] == ["Ada", "Bo"]


@pytest.mark.parametrize(
    ("text", "groups"),
    [("11 4;\n10 7;", 1), ("11 1 200;\n10 1 180;", 1), ("11 4 2;\n10 0 3;", 2), ("11 4 2.5;", 1)],
)
def test_plain_layouts_are_inferred(read, text, groups):
    assert read(text).notes[0].startswith(f"Inferred {groups} group")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("11 4 2;\n10 5 3;", "Say how many groups"),
        ("0110 1;\n1010 1\n1100 1;\n0011 1;", "line 2: the semicolon"),
        ("0110 1\n1010 1;", "line 1: the semicolon"),
        ("0110 1;\n1010 1", "line 2: the semicolon"),
        ("0110 1;\n/* open\n1010 1;", "line 2: the comment is not closed"),
        ("0110 1;\n101 1;\n1100 1;", "line 2: '101' has 3 occasions"),
        ("0110 1;\n1020 1;", "'1020' is not a history"),
        ("0110 1.5;", "frequency '1.5' is not a whole number"),
        ("ch\n110\n1001\n1\n", "row 2.*lost their leading zeros"),
        ("ch\n1.10E+17\n", "a spreadsheet has made"),
        ("ch\n010\n000\n", "row 3.*has no capture"),
        ("ch,freq\n010,many\n", "'many' is not a whole number"),
        (TRANSITION_FILE[:-16], "'matrix of 2002'.*truncated"),
        (TRANSITION_FILE.replace("0.4", "0.9"), "'matrix of 2001': '0.6' takes the sum"),
        (
            INCREMENT_FILE.replace("2 1\n", "3 1\n", 1),
            "'increments of year 1': '2002' is not the year",
        ),
        (ASMR_FILE[:-20], "'recaptures of fish tagged in 2001'|in 2002"),
        (ASMR_FILE.replace("\n2 4\n", "\n2 400000000\n"), "limit of 500 ages"),
        (GEAR_GROUPS + "hn\tnet\n", "row 5 puts 'hn' in the group 'net'"),
    ],
)
def test_damage_is_named(read, text, message):
    with pytest.raises(fm.InputError, match=message):
        read(text)


def test_every_real_file_loads(shared, cli):
    files = sorted((shared / "data").glob("*/*"))
    assert len(files) >= 11
    for file in files:
        assert cli("summarize", file, "--no-report")[0] == 0, file
    chub = shared / "data" / "chub"
    assert len(fm.read(chub / "HBC_Annual_GI.dat").table) == 5242
    assert fm.read(chub / "FULL_HBC2012.dat").recaptures[:, 0].sum() == 110
    assert fm.read(chub / "HBCSizeTransition.dat").matrices.sum(axis=2).min() == pytest.approx(
        0.86, abs=0.01
    )
    assert fm.read(chub / "gearCode.txt")["TK"] == "GILL"


@pytest.fixture(scope="module")
def programme():
    changes = {"recruits": 500, "record_untagged": True, "unsampled_years": [1995]}
    table = fm.simulate("chub", **changes).captures
    return table.assign(year=table["date"].dt.year)


@pytest.mark.parametrize("step", ["year", "quarter"])
def test_an_lsmr_file_reads_back_to_the_same_counts(programme, tmp_path, step):
    conversion = fm.convert(programme, "lsmr", bin_width=12.5, step=step)
    conversion.save(tmp_path / "out.dat")
    back = fm.read(tmp_path / "out.dat")
    for name in ("edges", "unmarked", "marked", "recaptures", "effort"):
        np.testing.assert_array_equal(getattr(back, name), getattr(conversion.data, name))
    again = programme["tag"].duplicated() & programme["tag"].notna()
    hoop = programme[again & (programme["gear"] == "hoop")]
    np.testing.assert_array_equal(
        back.recaptures[0].sum(axis=0), np.histogram(hoop["length"], back.edges)[0]
    )
    assert (back.unmarked.sum(), back.marked.sum()) == ((~again).sum(), programme["tag"].nunique())


def test_an_asmr_file_ages_each_fish_at_tagging(read, tmp_path):
    conversion = fm.convert(read(CAPTURE_TABLE), "asmr", linf=455, k=0.12, age_offset=0.87)
    conversion.save(tmp_path / "out.dat")
    back = fm.read(tmp_path / "out.dat")
    # 150 mm is age 2.5 on this curve, and 220 mm is age 4.6.
    assert np.argwhere(back.marked).tolist() == [[0, 2 - 2], [0, 4 - 2]]
    assert np.argwhere(back.recaptures_by_tagging_year).tolist() == [[0, 1, 3 - 2], [0, 2, 6 - 2]]
    np.testing.assert_array_equal(back.recaptures, conversion.data.recaptures)
    assert any("never tagged" in note for note in conversion.notes)
    assert any("removal" in note for note in conversion.notes)


def test_an_asmr_file_finds_its_own_growth_curve(programme):
    ages = fm.convert(programme, "asmr").data
    assert (ages.linf, ages.k) == pytest.approx((400, 0.18), rel=0.2)


def test_an_inp_file_reads_back_to_the_same_histories(programme, cli, tmp_path):
    programme.to_csv(tmp_path / "in.csv", index=False)
    code, out, _ = cli("convert", "in.csv", "--to", "inp")
    assert code == 0
    assert "Audit:" in out
    back = fm.read(tmp_path / "fishmark-out" / "histories.inp").table.set_index("name")
    for tag, years in programme.groupby("tag")["year"].agg(set).items():
        expected = ("." if y == 1995 else "01"[y in years] for y in range(1989, 2012))
        assert back["ch"][tag] == "".join(expected)
    assert len(back) == programme["tag"].nunique()


def test_removals_groups_and_covariates_survive_an_inp_file(read, tmp_path):
    for histories in (read(INP_FILE), fm.convert(read(CAPTURE_TABLE), "inp").data):
        fm.convert(histories, "inp").save(tmp_path / "out.inp")
        back = fm.read(tmp_path / "out.inp").table
        pd.testing.assert_frame_equal(back, histories.table, check_dtype=False)
        assert back["removed"].sum() == 1


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (ASMR_FILE, ["fit"], "holds counts by age for ASMR"),
        (LSMR_FILE, ["convert", "--to", "inp"], "Start from the capture table"),
        (LSMR_FILE, ["fit", "--where", "year > 2001"], "where does not apply"),
        (CAPTURE_TABLE, ["convert", "--to", "csv"], "one of lsmr, asmr, inp"),
        (CAPTURE_TABLE, ["convert", "--to", "asmr"], "Give one with --linf and --k"),
        (CAPTURE_TABLE, ["convert", "--to", "inp", "--k", "1"], "k does not apply"),
    ],
)
def test_the_wrong_kind_of_file_is_named(cli, tmp_path, text, arguments, message):
    (tmp_path / "data").write_text(text)
    code, _, err = cli(*arguments, "data")
    assert code == 2
    assert message in err
