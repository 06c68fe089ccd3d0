"""The names of the files that describe a fit. One left from an earlier fit would mislead."""

import re
from contextlib import suppress
from pathlib import Path

from fishmark._files import PathLike


def _files(tables: str, figures: str = "") -> tuple[str, ...]:
    return *(f"{name}.csv" for name in tables.split()), *(f"{name}.png" for name in figures.split())


REPORT_FILE = "report.html"
POSTERIOR_FILES = _files(
    "draws posterior_abundance posterior_recruitment posterior_survival posterior_parameters"
)
CHECK_FILES = _files(
    "retrospective terminal_series profiles profile_intervals jitter quantile_residuals forms grid"
)
OPTIONAL_FILES = (
    REPORT_FILE,
    *POSTERIOR_FILES,
    *CHECK_FILES,
    *_files(
        "abundance recruitment numbers goodness_of_fit life_history curves increments residuals "
        "monte_carlo sensitivity models odds_ratios passes capture_probability length_frequency "
        "size_distribution survival m_array jolly_seber projection trips new_adults mortality "
        "growth intervals simple_estimates",
        "abundance increments curves cohort transitions length_frequency length_bias "
        "capture_probability survival",
    ),
)
# `summarize` writes these too, so they are a fit's only if that kind of fit came before.
_SHARED = {"increments.csv": "growth", "length_frequency.csv": "huggins"}


def stale_files(folder: PathLike) -> list[str]:
    """What a new fit in this folder replaces or removes."""
    model = ""
    with (
        suppress(OSError),
        open(Path(folder) / "fit.json", encoding="utf-8", errors="replace") as file,
    ):
        model = "".join(re.findall(r'"model": "(\w+)"', file.read(500)))
    return [name for name in OPTIONAL_FILES if model.startswith(_SHARED.get(name, ""))]
