"""What any model of anglers' returns says in words: its answer, and its diagnostics."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from fishmark._arrays import Floats
from fishmark.results.diagnostics import Diagnostic

_LEVEL = 0.0025
_LEAST_EXPECTED = 5.0
_CAUSES = {
    "years at large": "Tags may be shed, or become hard to read, faster as they age. Or some fish "
    "may be far more exposed to anglers than others",
    "year": "Fishing, or the will to report tags, may have changed more abruptly than the model "
    "has it, or the returns of some years may be missing (set --returns-end)",
    "reward": "Tags of different rewards may have gone on different kinds of fish, or the rate of "
    "reporting that was given may be wrong",
}

REPORTING_UNKNOWN = Diagnostic(
    "reporting_unknown",
    "These data cannot tell how many tags anglers report from how many fish they catch. So "
    "exploitation, fishing mortality and harvest are the least that they can be, and natural "
    "mortality is not given. Give --full-reward if some tags pay enough for all to be reported, or "
    "give --reporting-rate.",
    "note",
)


def returns_by_group(
    observed: Floats, expected: Floats, year: np.ndarray, at_large: Floats, reward: np.ndarray
) -> pd.DataFrame:
    """The sums of some cells by year, by years at large and by reward. The arrays are broadcast."""
    groups = {
        "year": year.astype(int),
        "years at large": np.ceil(at_large).clip(1).astype(int),
        "reward": reward,
    }
    is_used, parts = (expected > 0) | (observed > 0), []
    for check, labels in groups.items():
        cells = {"group": labels, "observed": observed.astype(int), "expected": expected}
        table = pd.DataFrame(
            {name: np.broadcast_to(own, is_used.shape)[is_used] for name, own in cells.items()}
        )
        sums = table.groupby("group", sort=check != "reward").sum().reset_index()
        parts.append(sums.assign(check=check, group=sums["group"].astype(str)))
    return pd.concat(parts, ignore_index=True)[["check", "group", "observed", "expected"]]


def misfit_returns(table: pd.DataFrame) -> list[Diagnostic]:
    """Pearson's test of each `check` in a table of `observed` and `expected` returns."""
    found = []
    for check, cause in _CAUSES.items():
        rows = table[(table["check"] == check) & (table["expected"] >= _LEAST_EXPECTED)]
        residuals = (rows["observed"] - rows["expected"]) / np.sqrt(rows["expected"])
        if len(rows) > 1 and (chance := chdtrc(len(rows) - 1, (residuals**2).sum())) < _LEVEL:
            worst = rows.iloc[int(residuals.abs().argmax())]
            message = (
                f"The returns by {check} do not follow the model: for {worst['group']} there are "
                f"{worst['observed']:,}, against {worst['expected']:,.0f} expected. {cause}."
            )
            found.append(Diagnostic("misfit_returns", message, "doubtful", float(chance), _LEVEL))
    return found


def exploitation_answer(table: pd.DataFrame, fish: str, period: str) -> str:
    """A sentence on the last year of a table of exploitation, naming its `fish` and `period`."""
    last = table.iloc[-1]
    if "at_least" in table:
        share = f"at least {last['estimate']:.1%} of the {fish}, if all tags were reported"
    elif np.isnan(last["upper"]):
        share = f"about {last['estimate']:.1%} of the {fish}"
    else:
        share = f"{last['estimate']:.1%} of the {fish} ({last['lower']:.1%} to {last['upper']:.1%})"
    return f"In {period} {int(last['year'])}, anglers harvested {share}."
