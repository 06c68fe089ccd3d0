"""The `histories` gradient and whole fit: on the chub table, and with ten times the fish."""

import fishmark as fm
from benchmarks.measure import CHUB, Row, have_real_data, seconds, show


def timings(captures: fm.Captures) -> tuple[float, float]:
    """Of one gradient at the estimates, and of binning, fitting and intervals."""
    fit = fm.LSMR(captures).fit()
    gradient = seconds(lambda: fit._problem.evaluate(fit._estimate.x), calls=30)
    return gradient, seconds(lambda: fm.LSMR(captures).fit().abundance(), repeats=3)


def main() -> None:
    rows: list[Row] = []
    if have_real_data():
        gradient, fit = timings(fm.read_captures(CHUB / "GCMRC_ASMR_TAG_HISTORY_ALL.csv"))
        rows += [
            ("chub table, value and gradient", f"{gradient * 1e3:.2f} ms", "1.5 ms"),
            ("chub table, whole fit", f"{fit:.1f} s", "5 s"),
        ]
    found = []
    for recruits in (14_000, 140_000):
        captures = fm.Captures(fm.simulate("chub", recruits=recruits).captures)
        found.append(timings(captures))
        measured = f"{found[-1][0] * 1e3:.1f} ms, {found[-1][1]:.1f} s"
        rows.append((f"{len(captures):,} simulated captures: gradient, fit", measured, ""))
    for name, few, many in zip(("gradient", "whole fit"), *found, strict=True):
        rows.append((f"ten times the fish, {name}", f"{many / few:.2f} times", "2 times"))
    show(rows)


if __name__ == "__main__":
    main()
