"""The simulation studies of the manual, as Markdown tables. An interrupted run resumes.

python -m benchmarks.studies [--out DIR] [standard] [broken] [exact]
"""

import argparse
from pathlib import Path

import pandas as pd

import fishmark as fm
from benchmarks.exact import recover

STANDARD = ("small", "martell", "minnow", "dome", "sturgeon", "chub")
# On a programme large enough to show a bias, and quick enough to repeat.
BASE = {"base": "small", "recruits": 6000}
SHEDDING, TAGGING_LOSS = {"tag_shedding": 0.05}, {"tagging_loss": 0.1}
BROKEN = [
    ({}, {}),
    (SHEDDING, {}),
    (SHEDDING, SHEDDING),
    ({"catchability_sd": 0.5}, {}),
    (TAGGING_LOSS, {}),
    (TAGGING_LOSS, {"tagging_loss": "death"}),
    ({"skip_chance": 0.3}, {}),
    ({"mortality_trend": 0.03}, {}),
]


def figures(study: fm.Study) -> str:
    def percent(row: pd.Series, name: str, sign: str = "") -> str:
        return f"{100 * row[name]:{sign}.1f} ± {100 * row[name + '_se']:.1f}"

    adults, mortality = (row for _, row in study.pooled.iterrows())
    cells = [
        percent(adults, "bias", "+"),
        f"{100 * adults['mean_absolute_error']:.1f}",
        percent(adults, "coverage"),
        percent(mortality, "bias", "+"),
        *(f"{100 * share:.1f}" for share in (1 - adults["failed"], adults["poor_fit"])),
    ]
    return " | ".join(cells)


def header(*labels: str) -> None:
    names = [*labels, "Bias", "Error", "Coverage", "Mortality bias", "Converged", "Warned"]
    print(f"\n| {' | '.join(names)} |\n|{' --- |' * len(names)}")


def describe(settings: dict[str, object]) -> str:
    return ", ".join(f"`{name} = {value!r}`" for name, value in settings.items()) or "none"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=["exact", "standard", "broken"])
    parser.add_argument("--out", type=Path, default=Path("fishmark-out/studies"))
    options = parser.parse_args()
    if "exact" in options.kinds:
        for recaptures in ("counts", "histories"):
            worst = recover(recaptures).abs().max()
            print(f"No noise, {recaptures}: the largest relative error is {worst:.1e}")
    if "standard" in options.kinds:
        header("Scenario")
        for name in STANDARD:
            print(
                f"| `{name}` | {figures(fm.study(name, 200, out=options.out / name))} |", flush=True
            )
    if "broken" in options.kinds:
        header("Switch", "Setting of the fit")
        for switch, settings in BROKEN:
            study = fm.study(BASE | switch, 50, settings=settings, out=options.out / "broken")
            print(f"| {describe(switch)} | {describe(settings)} | {figures(study)} |", flush=True)


if __name__ == "__main__":
    main()
