"""Posterior draws of the annual chub file.

Run alone: credible against delta-method intervals, and Mohn's rho, on the `chub` scenario.
"""

import numpy as np

import fishmark as fm
from benchmarks.measure import CHUB, NO_DATA, Row, have_real_data, in_new_process, show
from fishmark.inference.replicates import run_replicates

REPLICATES = 50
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


def drift() -> list[Row]:
    with run_replicates(_rho, range(REPLICATES)) as results:
        rho = np.array([value for _, value in results])
    return [
        (
            "mean Mohn's rho",
            f"{rho.mean():+.4f} ± {rho.std(ddof=1) / np.sqrt(rho.size):.4f}",
            "±0.03",
        )
    ]


def rows() -> list[Row]:
    if not have_real_data():
        return [NO_DATA]
    found = in_new_process(_CODE)
    return [
        ("4 chains of 1,000 draws", f"{found['sampling']:.0f} s", "30 s"),
        ("highest R-hat of adults", f"{found['r_hat']:.4f}", "1.01"),
        ("fewest effective draws of adults", f"{found['ess']:.0f}", "1000"),
        ("divergences", str(found["diverged"]), ""),
    ]


if __name__ == "__main__":
    show(widths() + drift())
