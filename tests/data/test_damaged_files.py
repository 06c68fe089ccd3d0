"""Given damaged input, each reader either reads it or raises InputError, in little memory."""

import re
import tracemalloc
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fishmark as fm
from helpers import legacy
from helpers.workbooks import xls, xlsx

READERS = {
    "CAPTURE_TABLE": fm.read_captures,
    "LSMR_FILE": fm.read_lsmr,
    "TRANSITION_FILE": fm.read_transitions,
    "INCREMENT_FILE": fm.read_increments,
    "ASMR_FILE": fm.read_asmr,
    "INP_FILE": fm.read_histories,
    "CH_TABLE": fm.read_histories,
    "GEAR_GROUPS": fm.read_gear_groups,
}
WORDS = [
    *(
        "",
        "0",
        "-1",
        "1",
        "2",
        "499",
        "999",
        "9999",
        "999999999",
        "9" * 400,
        "0.5",
        "1e308",
        "1e999",
    ),
    *("1e-320", "nan", "inf", "²", "٣", "é", "\ufeff", "\0", '"', "#", ";", ",", "\t", "\n", "\r"),
    *(
        "/*",
        "*/",
        ".",
        "1/2/3",
        "13/13/13",
        "0000-00-00",
        "1:99",
        "tag",
        "date",
        "year",
        "ch",
        "NA",
    ),
]
EDITS = st.lists(
    st.tuples(
        st.sampled_from(["word", "word", "insert", "delete", "cut", "repeat"]),
        st.integers(0, 10_000),
        st.sampled_from([word.encode() for word in WORDS]) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=4,
)


def damage(content, edits):
    for kind, place, piece in edits:
        at = place % (len(content) + 1)
        words = list(re.finditer(rb"[^\s,;]+", content))
        if kind == "word" and words:
            word = words[place % len(words)]
            content = content[: word.start()] + piece + content[word.end() :]
        else:
            middle = {"insert": piece, "repeat": content[at : at + 30]}.get(kind, b"")
            rest = b"" if kind == "cut" else content[at + (kind == "delete") * (1 + place % 9) :]
            content = content[:at] + middle + rest
    return content


def use(data):
    """What is read must also be fit to show, to summarise and to convert."""
    assert repr(data)
    if isinstance(data, fm.Captures):
        for job in (
            fm.summarize,
            fm.LSMR,
            *(lambda d, t=t: fm.convert(d, t) for t in ("lsmr", "asmr", "inp")),
        ):
            with suppress(fm.InputError):
                assert repr(job(data))
    elif isinstance(data, fm.LengthCounts):
        fm.LSMR(data)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged") / "data"


@pytest.mark.parametrize("name", READERS)
@settings(max_examples=100)
@given(edits=EDITS)
def test_text_readers(file, name, edits):
    file.write_bytes(damage(getattr(legacy, name).encode(), edits))
    for reader in (READERS[name], fm.read):
        with suppress(fm.InputError):
            use(reader(file))


@pytest.mark.parametrize("name", ["LSMR_FILE", "TRANSITION_FILE", "INCREMENT_FILE", "ASMR_FILE"])
@pytest.mark.parametrize("size", [b"400", b"9000", b"999999999"])
def test_a_false_size_in_a_header_allocates_little(file, name, size):
    content, refused = re.sub("#.*", "", getattr(legacy, name)).encode(), 0
    tracemalloc.start()
    for place in range(14):
        file.write_bytes(damage(content, [("word", place, size)]))
        try:
            READERS[name](file)
        except fm.InputError:
            refused += 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert refused >= 3
    assert peak < 5e6


@pytest.mark.parametrize("kind", ["xlsx", "xls"])
@settings(max_examples=25)
@given(
    changes=st.lists(st.tuples(st.integers(4, 10**5), st.sampled_from([0, 127, 255])), max_size=30)
)
def test_workbook_readers(file, kind, changes):
    table = pd.DataFrame({"tag": ["A", "B"], "year": [2001, 2002], "length": [200, 210]})
    content = bytearray(
        (xls(file, table) if kind == "xls" else xlsx(file, data=table)).read_bytes()
    )
    for place, byte in changes:
        content[place % len(content)] = byte
    file.write_bytes(content)
    with suppress(fm.InputError):
        use(fm.read_captures(file))


CELLS = st.sampled_from([*WORDS, None, 1.5, -3, 1e300, True, "2001-05-20", "A", pd.NaT, (1,)])


@settings(max_examples=60)
@given(
    rows=st.lists(st.tuples(*[CELLS] * 5), max_size=4),
    where=st.none() | st.text("ay<=>'( 1", max_size=8),
)
def test_data_frames_and_filters(rows, where):
    sound = [("A", f"{year}-05-20", 200, "net", 1) for year in range(2001, 2005)]
    table = pd.DataFrame(sound + rows, columns=["tag", "date", "length", "gear", "a"])
    with suppress(fm.InputError):
        use(fm.Captures(table, where=where or ()))
