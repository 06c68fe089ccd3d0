"""The `histories` gradient and whole fit: on the chub table, and with ten times the fish."""

import numpy as np

import fishmark as fm
from benchmarks.measure import CHUB, Row, have_real_data, seconds, show


def timings(tables: list[fm.Captures], rounds: int = 3, **settings: int) -> np.ndarray:
    """For each table, of one gradient and of binning, fitting and intervals.

    The tables take turns, so that a machine whose speed drifts treats them alike.
    """
    fits = [fm.LSMR(table, **settings).fit() for table in tables]
    times = [
        [
            (
                seconds(lambda fit=fit: fit._problem.evaluate(fit._estimate.x), calls=10),
                seconds(
                    lambda table=table: fm.LSMR(table, **settings).fit().abundance(), repeats=1
                ),
            )
            for table, fit in zip(tables, fits, strict=True)
        ]
        for _ in range(rounds)
    ]
    return np.median(times, axis=0)


def main() -> None:
    rows: list[Row] = []
    if have_real_data():
        chub = fm.read_captures(CHUB / "GCMRC_ASMR_TAG_HISTORY_ALL.csv")
        for name, settings in (("default", {}), ("one growth group", {"growth_groups": 1})):
            gradient, fit = timings([chub], **settings)[0]
            measured = f"{gradient * 1e3:.2f} ms, {fit:.1f} s"
            rows.append((f"chub table, {name}: gradient, fit", measured, "1.5 ms, 5 s"))
    tables = [fm.Captures(fm.simulate("chub", recruits=n).captures) for n in (14_000, 140_000)]
    found = timings(tables)
    for table, (gradient, fit) in zip(tables, found, strict=True):
        measured = f"{gradient * 1e3:.1f} ms, {fit:.1f} s"
        rows.append((f"{len(table):,} simulated captures: gradient, fit", measured, ""))
    for name, ratio in zip(("gradient", "whole fit"), found[1] / found[0], strict=True):
        rows.append((f"ten times the fish, {name}", f"{ratio:.2f} times", "2 times"))
    show(rows)


if __name__ == "__main__":
    main()
