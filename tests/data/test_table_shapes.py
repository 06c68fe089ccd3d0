"""One set of fish gives one result, in whatever shape, format and spelling it was recorded."""

import gzip

import numpy as np
import pandas as pd
import pytest
import rdata

import fishmark as fm
from fishmark.models.formula import Formula
from helpers.workbooks import xlsx

pytestmark = pytest.mark.floors


@pytest.fixture(scope="module")
def table():
    found = fm.simulate("small", last_year=2003).captures.dropna(subset="tag")
    found = found.assign(date=pd.to_datetime(found["date"]).dt.strftime("%Y-%m-%d"))
    return found[["tag", "date", "length"]].astype({"tag": object, "date": object})


def likelihood(data, phi="1"):
    return pytest.approx(fm.CJS(data, phi).fit().log_likelihood, abs=1e-6)


def later(table):
    return table["tag"].duplicated().to_numpy()


@pytest.mark.parametrize("kind", ["csv.gz", "parquet", "rds", "rda"])
def test_file_formats(table, tmp_path, kind):
    path = tmp_path / f"table.{kind}"
    {
        "csv.gz": lambda: path.write_bytes(gzip.compress(table.to_csv(index=False).encode())),
        "parquet": lambda: table.to_parquet(path),
        "rds": lambda: rdata.write_rds(path, table.reset_index(drop=True)),
        "rda": lambda: rdata.write_rda(path, {"fish": table.reset_index(drop=True)}),
    }[kind]()
    names = ["tag", "date", "length"]
    pd.testing.assert_frame_equal(fm.read(path).table[names], fm.Captures(table).table[names])


def test_a_row_for_each_fish_with_its_length_in_each_year(table):
    wide = table.pivot_table("length", "tag", table["date"].str[:4]).reset_index()
    assert likelihood(table, "length") == fm.CJS(wide, "length").fit().log_likelihood


@pytest.mark.parametrize("separator", [",", "\t"])
def test_a_last_row_of_totals_is_no_fish(table, tmp_path, separator):
    wide = pd.crosstab(table["tag"], table["date"].str[:4]).clip(upper=1)
    wide.loc["Total"] = wide.sum()
    wide.to_csv(tmp_path / "wide.txt", sep=separator)
    assert likelihood(table) == fm.CJS(fm.read(tmp_path / "wide.txt")).fit().log_likelihood


def test_a_row_for_each_recapture_beside_the_release(table):
    again = table[later(table)].rename(columns={"date": "recap_date", "length": "recap_length"})
    wide = table[~later(table)].merge(again, on="tag", how="left")
    assert likelihood(table, "length") == fm.CJS(wide, "length").fit().log_likelihood


@pytest.mark.parametrize(
    ("first", "again"),
    [
        (lambda n: f"3D9.{n + 7**11:010X}", lambda n: f"985.{n + 7**11:012d}"),
        (lambda n: f"3DD.{n + 7**11:010X}", lambda n: f"989{n + 7**11:012d}"),
        (lambda n: f"{n + 1:06d}", lambda n: f"{n + 1}"),
    ],
)
def test_two_spellings_of_a_tag(table, first, again):
    number = pd.factorize(table["tag"])[0]
    tags = [
        (again if is_later else first)(n) for n, is_later in zip(number, later(table), strict=True)
    ]
    assert likelihood(table) == fm.CJS(table.assign(tag=tags)).fit().log_likelihood


def test_a_chain_of_replaced_tags(table):
    capture = table.groupby("tag").cumcount()
    old = (table["tag"] + "-" + (capture - 1).astype(str)).where(capture > 0)
    retagged = table.assign(tag=table["tag"] + "-" + capture.astype(str), old_tag=old)
    assert likelihood(table) == fm.CJS(retagged).fit().log_likelihood


def test_a_tag_from_a_dead_fish_begins_a_new_one():
    rows = [("A", 2001, 400, "dead"), ("A", 2002, 120, "alive"), ("A", 2003, 160, "alive")]
    captures = fm.Captures(pd.DataFrame(rows, columns=["tag", "year", "length", "fate"]))
    assert captures.table["tag"].tolist() == ["A", "A #2", "A #2"]
    assert captures.audit["finding"].tolist() == ["reused_tag"]


@pytest.mark.parametrize("all_year", [False, True])
def test_a_survey_across_new_year_is_one_occasion(table, all_year):
    year = table["date"].str[:4].astype(int)
    early = np.arange(len(table)) % 2 == 0
    dates = np.where(early, year.astype(str) + "-12-27", (year + 1).astype(str) + "-01-06")
    if all_year:
        month = 3 + np.arange(len(table)) % 9
        others = [f"{y}-{m:02d}-15" for y, m in zip(year, month, strict=True)]
        dates = np.where(np.arange(len(table)) % 5 == 0, others, dates)
    assert likelihood(table) == fm.CJS(table.assign(date=dates)).fit().log_likelihood


def test_thousands_and_missing_codes_in_a_covariate():
    rows = {"tag": list("ABCD"), "year": 2001, "flow": ["950", "1,200", "2,400", "-999"]}
    found = fm.Captures(pd.DataFrame(rows)).table["flow"]
    np.testing.assert_array_equal(found, [950, 1200, 2400, np.nan])


def test_the_tenth_month_is_not_the_first(tmp_path):
    random = np.random.default_rng(1)
    rows = [
        (f"F{i}", f"1990-{m:02d}-15")
        for i in range(99)
        for m in range(1, 12)
        if random.random() < 0.4
    ]
    flows = [f"1990.{month},{month**2}" for month in range(1, 12)]
    (tmp_path / "flow.csv").write_text("\n".join(["time,flow", *flows]))
    table = pd.DataFrame(rows, columns=["tag", "date"])
    fit = fm.CJS(table, p="flow", step="month", covariates=tmp_path / "flow.csv").fit()
    assert fit.capture_probability().set_index("time")["flow"]["1990.10"] == 100


def test_the_table_of_histories_keeps_its_removals(tmp_path):
    (tmp_path / "a.inp").write_text("110 9;\n101 4;\n111 5;\n100 12;\n110 -8;\n011 6;\n010 7;\n")
    histories = fm.read_histories(tmp_path / "a.inp")
    assert likelihood(histories) == fm.CJS(histories.table).fit().log_likelihood
    assert likelihood(histories) != fm.CJS(histories.table[["ch", "freq"]]).fit().log_likelihood


def test_centres_are_the_means_of_fish():
    fish = pd.DataFrame(
        {
            "ch": ["110", "100", "111", "101"] * 2,
            "freq": [9, 20, 5, 4, 2, 2, 3, 1],
            "x": [1] * 4 + [5] * 4,
        }
    )
    plain, centred = (fm.CJS(fish, phi).fit().parameters["estimate"] for phi in ("x", "center(x)"))
    mean = np.average(fish["x"], weights=fish["freq"])
    assert centred[0] == pytest.approx(plain[0] + mean * plain[1], abs=1e-5)


def test_serial_dates_of_the_1904_system(tmp_path):
    import openpyxl
    from openpyxl.utils.datetime import CALENDAR_MAC_1904

    path = xlsx(tmp_path / "a.xlsx", data=pd.DataFrame({"tag": ["A"], "date": [40000]}))
    book = openpyxl.load_workbook(path)
    book.epoch = CALENDAR_MAC_1904
    book.save(path)
    assert fm.read(path).table["date"][0] == pd.Timestamp("1904-01-01") + pd.Timedelta(days=40000)


def test_a_survival_of_one_is_an_estimate():
    fit = fm.CJS(pd.DataFrame({"ch": ["1111", "1011", "1101", "1001"], "freq": 5})).fit()
    assert fit.converged
    assert (fit.survival()["estimate"] == 1).all()
    assert fit.capture_probability()["estimate"][0] == pytest.approx(2 / 3, abs=1e-5)
    assert "no deaths" in " ".join(fit.warnings)


def test_a_term_that_takes_nothing_away_is_refused():
    with pytest.raises(fm.InputError, match="takes away b"):
        Formula("p", "a - b").refuse_slips(pd.DataFrame({"a": [1], "b": [2]}))
