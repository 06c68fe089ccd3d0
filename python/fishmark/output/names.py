"""The names of the files that each command may write.

They let a command refuse before its work, and remove what an earlier result left, which would
mislead.
"""

import re
from contextlib import suppress

from fishmark._files import PathLike, at_home


def _files(tables: str, figures: str = "") -> tuple[str, ...]:
    return *(f"{name}.csv" for name in tables.split()), *(f"{name}.png" for name in figures.split())


REPORT_FILE = "report.html"
AUDIT_FILE = "audit.csv"
POSTERIOR_FILES = _files(
    "draws posterior_abundance posterior_recruitment posterior_survival posterior_parameters"
)
CHECK_FILES = _files(
    "retrospective terminal_series profiles profile_intervals jitter quantile_residuals forms grid "
    "bootstrap self_test thinning"
)
CLASSIC_FILES = _files("classic")
POPULATIONS_FOLDER = "populations"  # it holds a folder for each population's own fit
PROJECTION_FILES = _files("projection")
PLAN_FILES = _files("plan")
COMPARISON_FILES = _files("comparison comparison_abundance", "comparison")
SIMULATION_FILES = _files(
    "captures truth truth_at_length truth_at_age true_ages truth_by_trip truth_by_area detections "
    "returns harvest"
)
STUDY_FILES = (
    "study.json",
    *_files("study study_by_year study_new_adults study_estimates study_replicates"),
)
SUMMARY_FILES = _files(
    "audit by_year by_gear measured_by_month measured_by_gear length_frequency increments "
    "increment_quantiles",
    "effort length_by_year marks_at_length growth",
)
_OF_EVERY_FIT = ("fit.json", "parameters.csv", "diagnostics.csv", AUDIT_FILE)
_OF_HISTORIES = "capture_probability history_chances models odds_ratios"
_OF_FISHING = "exploitation fishing_mortality natural_mortality reporting expected_returns"
# Beside those, by the command that makes the fit.
_OF_FITS = {
    "fit": _files(
        "abundance recruitment numbers goodness_of_fit life_history trips new_adults mortality "
        "growth intervals simple_estimates areas movement hidden_classes populations "
        f"antennas tag_retention stocking origins models {_OF_FISHING} harvested fishing_by_length",
        "abundance capture_probability",
    ),
    "asmr": _files(
        "abundance recruitment numbers residuals monte_carlo sensitivity",
        "abundance capture_probability",
    ),
    "closed": _files(
        f"{_OF_HISTORIES} abundance classic passes length_frequency size_distribution mixture",
        "abundance capture_probability length_frequency length_bias",
    ),
    "survival": _files(
        f"{_OF_HISTORIES} survival goodness_of_fit m_array jolly_seber mixture",
        "abundance survival",
    ),
    "multistate": _files(f"{_OF_HISTORIES} survival movement", "survival movement"),
    "robust": _files(f"{_OF_HISTORIES} survival abundance movement", "survival abundance movement"),
    "popan": _files(
        f"{_OF_HISTORIES} survival abundance superpopulation entries entry_probability growth_rate",
        "survival abundance entries",
    ),
    "recoveries": _files(
        f"{_OF_HISTORIES} survival recovery recovery_rate fidelity mortality_by_cause "
        f"{_OF_FISHING}",
        "recovery exploitation",
    ),
    "growth": (
        "transitions.dat",
        *_files("curves increments", "increments curves cohort transitions"),
    ),
}
# All that describes a fit and that not every fit has.
OPTIONAL_FILES = (
    REPORT_FILE,
    *POSTERIOR_FILES,
    *CHECK_FILES,
    *PROJECTION_FILES,
    *PLAN_FILES,
    *dict.fromkeys(name for names in _OF_FITS.values() for name in names),
)
# Other commands write these too, so they are a fit's only if that kind of fit came before.
_SHARED = {
    "increments.csv": "growth",
    "transitions.dat": "growth",
    "length_frequency.csv": "huggins",
}


def fit_files(command: str) -> tuple[str, ...]:
    return *_OF_EVERY_FIT, *_OF_FITS[command]


def files_of_population() -> tuple[str, ...]:
    return *_OF_EVERY_FIT, *OPTIONAL_FILES


def stale_files(folder: PathLike) -> list[str]:
    """What a new fit in this folder replaces or removes, if fishmark wrote it."""
    model = ""
    with (
        suppress(OSError),
        open(at_home(folder) / "fit.json", encoding="utf-8", errors="replace") as file,
    ):
        model = "".join(re.findall(r'"model": "(\w+)"', file.read(500)))
    return [name for name in OPTIONAL_FILES if model.startswith(_SHARED.get(name, ""))]
