import pandas as pd
import pytest

import fishmark as fm

pytestmark = pytest.mark.floors

TABLE = """\
tag,date,length,gear,trip
A,2001-05-20 08:00,150,hoop,spring
B,2001-05-20 08:00,255,hoop,spring
A,2001-05-21 09:00,152,trammel,spring
,2001-09-20 08:00,60,hoop,autumn
A,2002-05-20 14:00,190,hoop,spring
=1+1,2004-06-20 08:00,,@net,summer
"""


@pytest.fixture
def captures(tmp_path):
    (tmp_path / "table.csv").write_text(TABLE)
    return fm.read_captures(tmp_path / "table.csv")


def test_effort_and_catch(captures):
    tables = fm.summarize(captures, bin_width=100).tables
    by_year = tables["by_year"].set_index("year")
    assert by_year.loc[2001].to_dict() == {
        "trips": 2,
        "days_fished": 3,
        "sets": 3,
        "catch": 4,
        "new_marks": 2,
        "recaptures": 1,
        "catch_per_set": 4 / 3,
    }
    assert by_year["catch"].tolist() == [4, 1, 0, 1]
    assert tables["by_gear"].set_index(["year", "gear"])["catch_per_set"][2001, "hoop"] == 1.5
    assert tables["measured_by_month"][["5", "6", "9"]].sum().tolist() == [4, 0, 1]
    assert tables["measured_by_gear"]["hoop"].tolist() == [3, 1, 0, 0]
    frequency = tables["length_frequency"].query("year == 2001 and gear == 'hoop'")
    assert frequency[["min_length", "catch", "new_marks"]].to_numpy().tolist() == [
        [0, 1, 0],
        [100, 1, 1],
        [200, 1, 1],
    ]
    assert tables["increments"][["release_length", "days", "increment"]].to_numpy().tolist() == [
        [150, 365.25, 40]
    ]


def test_once_a_year_changes_the_catch_and_not_the_effort(captures):
    row = fm.summarize(captures, once_a_year=True).tables["by_year"].iloc[0]
    assert row[["sets", "catch", "recaptures"]].tolist() == [3, 3, 0]


def test_growth_quantiles_follow_the_true_curve():
    lines = fm.summarize(fm.simulate("martell", recruits=2000, linf_cv=0).captures).tables
    for _, row in lines["increment_quantiles"].iterrows():
        expected = (400 - row["release_length"]) * 0.1647
        assert row["q05"] <= row["q50"] <= row["q95"]
        assert row["q50"] == pytest.approx(expected, rel=0.1, abs=0.1)  # lengths are to 0.1 mm


@pytest.mark.usefixtures("captures")
def test_the_command_writes_tables_figures_and_the_audit(cli, tmp_path):
    code, out, _ = cli("summarize", "table.csv")
    assert code == 0
    assert "1 without a length (kept): row 7" in out
    assert "Sets that caught nothing are absent" in out
    folder = tmp_path / "fishmark-out"
    figures = {path.stem for path in folder.glob("*.png")}
    assert figures == {"effort", "length_by_year", "marks_at_length", "growth"}
    # A spreadsheet must not run text from the data.
    assert pd.read_csv(folder / "audit.csv")["tag"].tolist() == ["'=1+1"]
    assert "'@net" in pd.read_csv(folder / "measured_by_gear.csv")

    assert cli("summarize", "table.csv", "--column", "length=", "--where", "gear=hoop")[0] == 0
    assert {path.name for path in folder.iterdir()} == {
        ".fishmark-files.json",
        "audit.csv",
        "by_gear.csv",
        "by_year.csv",
        "effort.png",
        "report.html",
    }


def test_fit_shows_the_audit_and_takes_reading_options_from_a_config(cli, small, tmp_path):
    table = small.captures.rename(columns={"tag": "chip"})
    pd.concat([table, table[:1]]).to_csv(tmp_path / "table.csv", index=False)
    (tmp_path / "c.toml").write_text('growth_groups = 1\n[input]\ncolumns = { tag = "chip" }\n')
    code, out, _ = cli("fit", "table.csv", "--config", "c.toml", "--no-report", "--verbose")
    assert code == 0
    assert f"repeating an earlier row's tag and time (kept): row {len(table) + 2}" in out
    assert pd.read_csv(tmp_path / "fishmark-out" / "audit.csv")["row"].tolist() == [len(table) + 2]


def test_a_catch_that_is_more_than_marks_and_recaptures_is_explained(captures):
    assert "The catch includes 1 fish that are neither" in " ".join(
        str(fm.summarize(captures)).split()
    )
