"""ASMR on the `coggins` scenario, with true ages and with ages from lengths, beside LSMR."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import fishmark as fm
from benchmarks.measure import replicates_asked
from fishmark.inference.replicates import run_replicates

REPLICATES, PEELS = 100, 5
CURVE = {"linf": 455, "k": 0.12, "age_offset": 0.87}
TRUE_AGES = {
    f"true ages, variant {variant}, {form}": {"ages": "recorded", "variant": variant, "form": form}
    for form in ("backward", "forward")
    for variant in (1, 2, 3)
}
FROM_LENGTHS = {"direct ages": {"ages": "direct"}, "drawn ages": {"ages": "drawn", "draws": 0}}


def simulated(seed: int, **changes: Any) -> tuple[fm.Captures, pd.Series, pd.Series]:
    """The captures with their ages, and the true adults by age and by length."""
    simulation = fm.simulate("coggins", seed, **changes)
    by_age = simulation.truth_at_age.query("age >= 4").groupby("year")["number"].sum()
    captures = fm.Captures(simulation.captures.assign(age=simulation.true_ages["age"]))
    return captures, by_age, simulation.truth.set_index("year")["adults"]


def _judge(fit: fm.ASMRFit | fm.LSMRFit, truth: pd.Series) -> dict[str, float]:
    if not fit.converged:
        return {"converged": 0}
    adults, found = fit.abundance().set_index("year"), fit.parameters.set_index("name")["estimate"]
    # LSMR's linf is an effective one, so its mortality is put on the true scale.
    mortality = found["mortality"] * found.get("linf", CURVE["linf"]) / CURVE["linf"]
    return {
        "converged": 1,
        "adults": (adults["estimate"] / truth - 1).mean(),
        "last year": adults["estimate"].iloc[-1] / truth.iloc[-1] - 1,
        "coverage": truth.between(adults["lower"], adults["upper"]).mean(),
        "mortality": mortality / 0.13 - 1,
    }


def _replicate(trend: float, seed: int) -> pd.DataFrame:
    captures, by_age, by_length = simulated(seed, recruit_trend=trend)
    rows = {}
    with warnings.catch_warnings(action="ignore", category=fm.FitWarning):
        for name, settings in (TRUE_AGES | FROM_LENGTHS).items():
            fit = fm.ASMR(captures, **CURVE, **settings).fit(threads=1)
            rows[name] = _judge(fit, by_age) | {"rho": fit.retrospective(PEELS).mohns_rho["adults"]}
        if seed % 5 == 0:
            fit = fm.LSMR(captures, adult_length=200, preset="classic").fit(threads=1)
            rows["LSMR"] = _judge(fit, by_length) | {
                "rho": fit.retrospective(PEELS).mohns_rho["adults"]
            }
    return pd.DataFrame(rows).T


def main() -> None:
    replicates = replicates_asked(REPLICATES)
    for trend in (0.0, 0.05):
        with run_replicates(partial(_replicate, trend), range(replicates)) as results:
            rows = 100 * pd.concat([rows for _, rows in results])
        groups = rows.groupby(level=0, sort=False)
        table = groups.mean().round(1).assign(replicates=groups.size())
        print(f"recruit_trend = {trend}\n{table.to_string()}")
        print(
            f"Largest Monte Carlo errors: {np.round(groups.sem().max(), 1).to_dict()}", flush=True
        )


if __name__ == "__main__":
    main()
