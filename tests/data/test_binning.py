import numpy as np
import pandas as pd
import pytest

import fishmark as fm
from fishmark.data.shapes.binning import bin_encounters, encounters

EDGES = np.array([100.0, 150, 200, 250])


def binned(rows, steps_per_year=1):
    table = pd.DataFrame(rows, columns=["tag", "date", "length", "gear"])
    return bin_encounters(encounters(fm.Captures(table), steps_per_year, 150), EDGES, "table")


def cells(counts):
    return {tuple(map(int, cell)): int(counts[tuple(cell)]) for cell in np.argwhere(counts)}


def test_a_fish_counts_once_a_step_at_its_first_capture():
    rows = [
        ("A", "2001-09-01", 210, "net"),
        ("A", "2001-02-01", 190, "trap"),
        ("A", "2003-02-01", 900, "net"),
    ]
    counts = binned(rows)
    assert cells(counts.unmarked) == cells(counts.marked) == {(1, 0, 1): 1}
    assert cells(counts.recaptures) == {(0, 2, 2): 1}
    assert cells(binned(rows, 4).recaptures) == {(0, 2, 2): 1, (0, 8, 2): 1}


@pytest.mark.parametrize("order", [1, -1])
def test_ties_go_to_the_shorter_length_and_then_the_first_gear(order):
    rows = [("A", "2001-05-01", *rest) for rest in ((205, "a"), (195, "C"), (195, "b"))]
    counts = binned(rows[::order])
    assert counts.gears == ("a", "b", "C")
    assert cells(counts.unmarked) == {(1, 0, 1): 1}


def test_a_recapture_below_the_fitted_range_is_dropped_first():
    rows = [
        ("A", "2001-05-01", 60, "net"),
        ("A", "2002-05-01", 140, "net"),
        ("A", "2002-09-01", 160, "net"),
    ]
    counts = binned(rows)
    assert cells(counts.marked) == {(0, 0, 0): 1}
    assert cells(counts.recaptures) == {(0, 1, 1): 1}


def test_untagged_fish_are_different_fish():
    counts = binned([(None, f"{year}-05-01", 160, "net") for year in (2001, 2001, 2002)])
    assert cells(counts.unmarked) == {(0, 0, 1): 2, (0, 1, 1): 1}
    assert not counts.marked.any()
    assert not counts.recaptures.any()


def test_both_lengths_become_edges(small):
    edges = fm.LSMR(small.captures, min_length=155, adult_length=212, bin_width=20).data.edges
    assert {155, 212} < set(edges)
    assert edges[0] < 80


def test_the_fitted_range_starts_where_every_year_was_tagged():
    early = fm.simulate("martell", 1, recruits=3000, last_year=2004).captures
    late = fm.simulate("martell", 2, recruits=3000, first_sampled=2005, tagging_length=100).captures
    both = pd.concat([early, late.assign(tag="L" + late["tag"].astype("string"))])
    assert fm.LSMR(both).settings["min_length"] == 150
    assert fm.LSMR(late).settings["min_length"] == 100
