"""The closed model: its speed, beside VGAM's, and, run alone, its coverage and model choice."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import fishmark as fm
from benchmarks.measure import Row, in_new_process, seconds, show
from benchmarks.simulated.bass import EDGES, FULL, LACKING, PER_MM, SHYNESS, simulate
from fishmark.inference.replicates import run_replicates

REPLICATES = 200
_CODE = """
from benchmarks.simulated.bass import EDGES, FULL, simulate
table = fm.Captures(simulate(0, fish=10_900)[0])
work = lambda: fm.Huggins(table, FULL, edges=EDGES).fit().length_frequency()
groups = work()
result = dict(seconds=seconds(work), groups=len(groups), fish=int(groups["caught"].sum()))
"""
_VGAM = """
suppressMessages(library(VGAM))
d <- read.csv(commandArgs(TRUE)[1])
time <- system.time(fit <- vglm(cbind(y1, y2, y3, y4, y5, y6) ~ length, posbernoulli.tb, data = d))
cat(time[["elapsed"]], sprintf("%.6f", logLik(fit)), fit@extra$N.hat)
"""


def beside_vgam() -> list[Row]:
    """One season of six passes with no removals, which is as much as VGAM can fit."""
    probe = ["Rscript", "-e", "library(VGAM)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        return [("VGAM", "skipped: r-cran-vgam is not installed", "")]
    random = np.random.default_rng(0)
    length, caught = random.uniform(100, 450, 40_000).round(1), np.zeros((40_000, 6), dtype=int)
    for i in range(6):
        logit = -3.7 + 0.2 * np.sin(i) + PER_MM * length + SHYNESS * caught.any(axis=1)
        caught[:, i] = random.random(length.size) < expit(logit)
    table = pd.DataFrame(caught, columns=[f"y{i + 1}" for i in range(6)]).assign(length=length)[
        caught.any(axis=1)
    ]
    histories = fm.read_histories(
        table[["length"]].assign(ch=table.iloc[:, :6].astype(str).sum(axis=1))
    )
    fit = fm.Huggins(histories, "pass + behavior + length").fit()
    ours = seconds(lambda: fm.Huggins(histories, "pass + behavior + length").fit().abundance())
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder) / "histories.csv", index=False)
        theirs, log_likelihood, total = map(
            float, subprocess.check_output(["Rscript", "-e", _VGAM, path]).split()
        )
    np.testing.assert_allclose(fit.log_likelihood, log_likelihood, rtol=0, atol=1e-3)
    np.testing.assert_allclose(fit.abundance()["estimate"], total, rtol=1e-3)
    return [
        (
            f"{len(table):,} fish: VGAM's {theirs:.1f} s over our {ours:.2f} s",
            f"{theirs / ours:.0f}",
            "20",
        )
    ]


def replicate(seed: int) -> pd.DataFrame:
    """The groups of the full model, with the `truth` and that model's `weight`."""
    captures, present = simulate(seed)
    fit = fm.Huggins(captures, [FULL, *LACKING], edges=EDGES).fit()
    truth = present.groupby(["year", (present["length"] // 10 * 10).rename("min_length")]).size()
    groups = fit.length_frequency().join(truth.rename("truth"), on=["year", "min_length"])
    return groups.assign(weight=fit.models().set_index("p")["weight"][FULL], seed=seed)


def study() -> list[Row]:
    with run_replicates(replicate, range(REPLICATES)) as results:
        groups = pd.concat([table for _, table in results]).query("caught >= 20")
    covered = groups["truth"].between(groups["lower"], groups["upper"]).groupby(groups["seed"])
    weights = groups.groupby("seed")["weight"].first()
    return [
        (
            f"coverage of {len(groups):,} groups",
            f"{covered.sum().sum() / len(groups):.1%} ± {covered.mean().sem():.1%}",
            "92 to 98%",
        ),
        ("bias", f"{groups['estimate'].sum() / groups['truth'].sum() - 1:+.1%}", ""),
        ("the full model's mean weight", f"{weights.mean():.1%}", "90%"),
        ("replicates in which it has over 90%", f"{(weights > 0.9).mean():.1%}", ""),
    ]


def rows() -> list[Row]:
    found = in_new_process(_CODE)
    what = f"the full model, {found['fish']:,} fish and {found['groups']} groups"
    return [
        (what, f"{found['seconds']:.2f} s", "1 s"),
        ("peak memory", f"{found['mb']:.0f} MB", "500 MB"),
        *beside_vgam(),
    ]


if __name__ == "__main__":
    show(study())
