"""Posterior draws of the annual chub file, of the scenario `small` and of Mack Creek.

Run alone: credible against delta-method intervals, and Mohn's rho, on the `chub` scenario.
"""

import time
from collections.abc import Iterator

import numpy as np

import fishmark as fm
from benchmarks.measure import (
    CHUB,
    NO_DATA,
    Row,
    have_real_data,
    in_new_process,
    mack_creek,
    replicates_asked,
    seconds,
    show,
)
from fishmark.inference.replicates import run_replicates

REPLICATES = 50
_SEEDS = (1, 2, 3)
_CODE = f"""
data = fm.read_lsmr({str(CHUB / "HBC2011_ANNUAL.dat")!r})
fit = fm.LSMR(data, growth={str(CHUB / "HBC_Annual_GI.dat")!r}).fit()
result = {{}}
found = []
result["sampling"] = seconds(lambda: found.append(fit.sample()), repeats=1)
adults = found[0].abundance()
result |= dict(r_hat=adults["r_hat"].max(), ess=adults["ess"].min(), diverged=found[0].divergences)
"""


def _fit(seed: int) -> fm.LSMRFit:
    return fm.LSMR(fm.simulate("chub", seed).captures, adult_length=200, preset="classic").fit(
        threads=1
    )


def _rho(seed: int) -> float:
    return _fit(seed).retrospective(5).mohns_rho["adults"]


def widths() -> list[Row]:
    fit = _fit(1)
    credible, delta = (
        t["upper"] - t["lower"]
        for t in (fit.sample(2, 300, warmup=120).abundance(), fit.abundance())
    )
    ratio = credible / delta
    return [
        (
            "credible over delta-method width",
            f"{ratio.mean():.2f}, by year {ratio.min():.2f} to {ratio.max():.2f}",
            "0.8 to 1.2",
        )
    ]


def drift(replicates: int) -> list[Row]:
    with run_replicates(_rho, range(replicates)) as results:
        rho = np.array([value for _, value in results])
    return [
        (
            "mean Mohn's rho",
            f"{rho.mean():+.4f} ± {rho.std(ddof=1) / np.sqrt(rho.size):.4f}",
            "±0.03",
        )
    ]


def cost_in_fits(name: str, model: fm.LSMR) -> Iterator[Row]:
    """The time includes the tuning, and drawing the adults."""
    fit, costs, divergences = model.fit(), [], []
    fit.sample(1, 10, warmup=20)  # which loads the sampler's libraries
    for seed in _SEEDS:
        before, began = seconds(model.fit), time.perf_counter()
        found = fit.sample(2, 1000, seed)
        sampling, effective = time.perf_counter() - began, found.abundance()["ess"].min()
        costs.append(2 * sampling / (before + seconds(model.fit)) * 400 / effective)
        divergences.append(str(found.divergences))
        yield f"{name}, 2 chains of 1,000 draws", f"{sampling:.0f} s, {effective:.0f} effective", ""
    measured = f"{np.median(costs):.1f} ({min(costs):.1f} to {max(costs):.1f})"
    yield f"{name}, default fits for 400 effective draws of adults", measured, "at most 12"
    yield f"{name}, divergences", ", ".join(divergences), "0"


def rows() -> Iterator[Row]:
    yield from cost_in_fits("small", fm.LSMR(fm.simulate("small").captures, adult_length=200))
    if not have_real_data():
        yield NO_DATA
        return
    yield from cost_in_fits("Mack Creek", mack_creek())
    found = in_new_process(_CODE)
    yield "annual chub file, 4 chains of 1,000 draws", f"{found['sampling']:.0f} s", "30 s"
    yield "highest R-hat of adults", f"{found['r_hat']:.4f}", "1.01"
    yield "fewest effective draws of adults", f"{found['ess']:.0f}", "1000"
    yield "divergences", str(found["diverged"]), ""


if __name__ == "__main__":
    show(drift(replicates_asked(REPLICATES)) + widths())
