"""Each model's bias and coverage on simulated fish: python -m benchmarks.encounters.coverage"""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.encounters.fish import STUDIES
from benchmarks.measure import replicates_asked
from fishmark.inference.replicates import run_replicates

REPLICATES = 400


def replicate(name: str, seed: int) -> pd.DataFrame:
    study = STUDIES[name](np.random.default_rng(seed))
    fit = study.fit()
    table = study.beside_truth(fit)
    return table.assign(
        bias=table["estimate"] / table["truth"] - 1,
        coverage=table["truth"].between(table["lower"], table["upper"]),
        doubtful=fit.verdict != "sound",
    )


def main() -> None:
    replicates = replicates_asked(REPLICATES)
    print("| Model | Bias and coverage | Doubtful |\n| --- | --- | --- |")
    for name in STUDIES:
        with run_replicates(partial(replicate, name), range(replicates)) as results:
            rows = pd.concat([table for _, table in results])
        means = 100 * rows.groupby("quantity", sort=False)[["bias", "coverage"]].mean()
        cells = "; ".join(
            f"{quantity.replace('_', ' ')} {bias:+.1f}, {coverage:.0f}"
            for quantity, (bias, coverage) in means.iterrows()
        )
        print(f"| {name} | {cells} | {100 * rows['doubtful'].mean():.0f} |", flush=True)


if __name__ == "__main__":
    main()
