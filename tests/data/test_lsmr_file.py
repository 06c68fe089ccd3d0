import pytest

import fishmark as fm
from helpers.legacy import LSMR_FILE


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "counts.dat").write_bytes(text.encode(encoding))
    return fm.read_lsmr(tmp_path / "counts.dat")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_the_counts_are_read(tmp_path, encoding, line_end):
    data = read(tmp_path, f"# año\n{LSMR_FILE}".replace("\n", line_end), encoding)
    assert data.edges.tolist() == [100, 150, 200, 300, 400]
    assert data.years.tolist() == [2001, 2002, 2003]
    assert data.unmarked[0].tolist() == [[5, 9, 7, 2], [0, 0, 0, 0], [1, 6, 5, 1]]
    assert data.marked[0, 0].tolist() == [3, 9, 7, 2]
    assert data.recaptures[0, 2].tolist() == [0, 2, 4, 3]
    assert data.effort.tolist() == [[12, 0, 9]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("999\n", "", "'closing 999'.*truncated"),
        ("999\n", "7 999\n", "line 20.*'7' is not 999"),
        ("999\n", "999 4\n", "'4' follows the end"),
        ("2003 1 8 9 4", "2003 1 x 9 4", "line 11.*'total catches of gear 1': 'x' is not a number"),
        ("2003 1 8 9 4", "2003 1 8.5 9 4", "'8.5' must be a whole number"),
        ("2003 1 8 9 4", "2003 1 -8 9 4", "'-8' must be at least 0"),
        ("2003 1 8 9 4", "2003 1 7 9 4", "7 fish at 150 mm, fewer than its 6 new marks and 2"),
        ("2001 5 9 7 2", "2001 5 9 7", "row 2 should begin with 2002"),
        ("10 15 20 30", "10 15 15 30", "not above the edge before it"),
        ("3 5\n", "4 5\n", "rows do not match the 3 steps"),
        ("3 5\n", "3 9\n", "columns do not match the 4 bins"),
        ("2003 1\n1", "2003 0.3\n1", "a year, a quarter or a month"),
        ("1  # gear", "99", "limit of 20 gears"),
        ("\n4\n", "\n900000000\n", "limit of 500 bins"),
        ("2001 2003", "1 9000", "limit of 1,000 steps"),
    ],
)
def test_damage_is_named(tmp_path, old, new, message):
    with pytest.raises(fm.InputError, match=message):
        read(tmp_path, LSMR_FILE.replace(old, new, 1))


def test_a_catch_without_effort_is_refused(tmp_path):
    with pytest.raises(fm.InputError, match="caught 22 fish in 2003, but its effort there is 0"):
        fm.LSMR(read(tmp_path, LSMR_FILE.replace("12 0 9", "12 0 0")))


def test_binned_data_keep_their_bins(tmp_path):
    data = read(tmp_path, LSMR_FILE)
    with pytest.raises(fm.InputError, match="already binned, so bin_width"):
        fm.LSMR(data, bin_width=10)
    assert "Adults: from 200 mm (the first bin edge from 180)" in str(
        fm.LSMR(data, adult_length=180)
    )
