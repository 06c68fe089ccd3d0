"""One table, saved in each of the ways that people save one, gives one likelihood."""

import datetime

import openpyxl
import pandas as pd
import pytest

import fishmark as fm
from helpers.workbooks import xls, xlsx

QUICK = {"adult_length": 200, "selectivity": "logistic", "growth_groups": 1}


@pytest.fixture(scope="module")
def clean():
    changes = {"last_year": 2008, "passes": 5, "recruits": 250, "record_untagged": True}
    table = fm.simulate("small", **changes).captures.drop(columns="pass")
    return table.assign(gear="nasse à poissons", tag=table["tag"].str[1:])


def likelihood(data):
    """The start, and the objective with its gradient there. Each fitted fish bears on them."""
    model = fm.LSMR(data, **QUICK)
    value, gradient = model.objective(model.start)
    return [*model.start, value, *gradient]


@pytest.fixture(scope="module")
def expected(clean):
    found = likelihood(clean)
    assert likelihood(clean.drop(clean["length"].idxmax())) != found
    return found


def csv(table, **options):
    return table.to_csv(index=False, lineterminator="\n", **options)


WAYS = {
    **{
        encoding: lambda t, encoding=encoding: csv(t).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    **{
        form: lambda t, form=form: csv(t, date_format=form)
        for form in (
            "%m/%d/%Y %I:%M:%S %p",
            "%d/%m/%y",
            "%d.%m.%Y",
            "%d-%b-%y",
            "%B %d, %Y",
            "%Y%m%d",
        )
    },
    "a stray byte": lambda t: b"Caf\xe9\n" + csv(t).encode(),
    "full-width digits": lambda t: csv(t).replace("1", "\uff11"),
    "serial dates": lambda t: csv(t.assign(date=(t["date"] - pd.Timestamp("1899-12-30")).dt.days)),
    "semicolons and decimal commas": lambda t: "sep=;\n" + csv(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: csv(t, decimal=","),
    "tabs": lambda t: csv(t, sep="\t"),
    "Windows line ends": lambda t: csv(t).replace("\n", "\r\n"),
    "old Mac line ends": lambda t: csv(t).replace("\n", "\r"),
    "title and blank rows": lambda t: 'Survey, "2008"\n\n' + csv(t).replace("\n", "\n\n,,,\n"),
    "spaces and spare cells": lambda t: csv(t).replace(",", " , ").replace("\n", ",,\n"),
    "shuffled rows and columns": lambda t: csv(t.sample(frac=1, random_state=0).iloc[:, ::-1]),
    "letter case": lambda t: "".join(
        line.lower() if i % 2 else line.upper()
        for i, line in enumerate(
            csv(t.assign(tag="a" + t["tag"].astype("string"))).splitlines(True)
        )
    ),
    "words for no tag": lambda t: csv(t, na_rep="[NULL]"),
    "centimetres": lambda t: csv(t.assign(length=t["length"] / 10)).replace("length", "TL (cm)"),
    "an index column": lambda t: t.to_csv(),
}


@pytest.mark.parametrize("way", WAYS)
def test_text_files(clean, expected, tmp_path, way):
    content = WAYS[way](clean)
    (tmp_path / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
    captures = fm.read(tmp_path / "table")
    assert likelihood(captures) == expected
    assert set(captures.table["gear"].str.lower()) == {"nasse à poissons"}


def test_workbooks(clean, tmp_path):
    adults = fm.LSMR(clean, **QUICK).fit().abundance()
    numbered = clean.assign(tag=985121000000000 + pd.to_numeric(clean["tag"]))
    for path in (xlsx(tmp_path / "a.xlsx", data=numbered), xls(tmp_path / "b.xls", clean)):
        captures = fm.read(path)
        assert fm.LSMR(captures, **QUICK).fit().abundance().equals(adults)
        assert captures.table["row"][[0, 5]].tolist() == [4, 10]


def test_several_sheets_need_a_choice(clean, tmp_path):
    path = xlsx(tmp_path / "book.xlsx", early=clean[:20], late=clean[20:50])
    with pytest.raises(fm.InputError, match=r"sheets early, late\. Choose with --sheet"):
        fm.read_captures(path)
    assert [len(fm.read_captures(path, sheet=name)) for name in ("late", "all")] == [30, 50]


def test_a_sheet_that_is_not_read_is_named(clean, tmp_path):
    path = xlsx(
        tmp_path / "book.xlsx", old=clean[:20], new=clean[20:50].rename(columns={"tag": "Floy"})
    )
    assert "sheet(s) new were not read" in fm.read_captures(path).warnings[0]
    assert fm.read_captures(path, sheet="old").warnings == []


def test_a_tag_stored_as_a_date_is_refused(clean, tmp_path):
    table = clean[:3].assign(tag=["A", datetime.datetime(2001, 3, 1), "B"])
    with pytest.raises(fm.InputError, match=r"row 5: the tag .* by a spreadsheet"):
        fm.read_captures(xlsx(tmp_path / "book.xlsx", data=table))


def test_a_stray_far_cell_cannot_exhaust_memory(clean, tmp_path):
    book = openpyxl.load_workbook(xlsx(tmp_path / "book.xlsx", data=clean[:9]))
    book["data"]["XFD1048576"] = "x"
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(fm.InputError, match="stray cell"):
        fm.read_captures(tmp_path / "book.xlsx")
