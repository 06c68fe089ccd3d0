"""The one list of the files that each command may write, with the header of each table.

The names let a command refuse before its work, and remove what an earlier result left, which would
mislead. The headers tell fishmark's tables from a user's in a folder that has lost its record.
"""

import re
from contextlib import suppress
from typing import NamedTuple

from fishmark._files import PathLike, at_home
from fishmark.output.requests import VECTOR_FORMATS


class Table(NamedTuple):
    """`names` and `commands` are words with spaces between them."""

    names: str
    commands: str
    header: str | None = None  # a pattern for the first line
    beside: str | None = None  # a user's table could have that header, so it needs this file too


_INTERVAL = "estimate,se,lower,upper"
_PRESENT = "present,present_se,present_lower,present_upper"
_LABELS = "(?:[^\n]*,)?"  # the columns that say what a row is for
_BY_TIME = f"{_LABELS}time,{_LABELS}{_INTERVAL}"
_EFFORT = "trips,days_fished,sets,catch,new_marks,recaptures,catch_per_set"
_MEASURES = "bias,bias_se,mean_absolute_error,mean_absolute_error_se,coverage,coverage_se"
_HISTORIES = "closed survival multistate robust popan recoveries"
_FITS = f"fit asmr growth {_HISTORIES}"
TABLES = (
    Table("parameters", _FITS, f"name,{_INTERVAL}"),
    Table("diagnostics", _FITS, "(?:population,)?code,severity,statistic,limit,years,message"),
    Table("audit", f"{_FITS} summarize", "file,row,finding,action,tag,value"),
    Table("abundance", "fit asmr", f"year,(?:step,)?{_INTERVAL}(?:,{_PRESENT})?"),
    Table("trend", "fit asmr", f"from,to,{_INTERVAL},chance_of_decline"),
    Table("recruitment", "fit asmr", f"year,{_INTERVAL}"),
    Table("numbers", "fit asmr", f"year,{_LABELS}unmarked,tags_at_large,capture_probability"),
    # LSMR
    Table("new_adults survival", "fit", f"year,{_INTERVAL}"),
    Table("mortality growth", "fit", f"length,{_INTERVAL}"),
    Table("von_bertalanffy", "fit", f"name,{_INTERVAL}"),
    Table("goodness_of_fit", "fit", "check,group,observed,expected,residual,p_value"),
    Table("life_history", "fit", f"year,name,{_INTERVAL}"),
    Table("trips", "fit", f"trip,year,date,{_INTERVAL},{_PRESENT},caught"),
    Table("intervals", "fit", "from,to,survival,lower,upper,usual"),
    Table("simple_estimates", "fit", "year,date,method,estimate,se"),
    Table("areas", "fit", f"year,(?:step,)?area,{_INTERVAL}"),
    Table("origins", "fit", f"year,(?:step,)?origin,{_INTERVAL}"),
    Table("movement", "fit", f"from,to,{_INTERVAL}"),
    Table("hidden_classes", "fit", "catchability,availability,gain,final_adults,plausible,chosen"),
    Table("models", "fit", f"{_LABELS}prior,log_evidence,weight,final_adults,chosen"),
    Table("populations", "fit", f"population,year,(?:step,)?{_INTERVAL},{_PRESENT}"),
    Table("antennas tag_retention stocking", "fit"),
    Table("harvested", "fit", f"year,{_INTERVAL}(?:,at_least)?"),
    Table("fishing_by_length", "fit", f"length,{_INTERVAL}(?:,at_least)?"),
    Table(
        "exploitation fishing_mortality",
        "fit recoveries",
        f"{_LABELS}year,{_INTERVAL}(?:,at_least)?",
    ),
    Table("natural_mortality", "fit recoveries", f"{_LABELS}length,{_INTERVAL}(?:,at_least)?"),
    Table("reporting", "fit recoveries", f"reward,{_INTERVAL}"),
    Table("expected_returns", "fit recoveries", "check,group,observed,expected"),
    Table("length_at_age", "fit growth", f"age,{_INTERVAL},aged,observed"),
    Table("year_classes", "fit", f"year_class,{_INTERVAL},age"),
    Table("biomass condition", "fit", f"year,(?:step,)?{_INTERVAL}"),
    # ASMR and growth
    Table("residuals", "asmr", "kind,.*observed,expected,residual"),
    Table("monte_carlo", "asmr", f"quantity,year,{_INTERVAL},quantile_2.5,.*"),
    Table("sensitivity", "asmr", f"curve,year,{_INTERVAL},converged"),
    Table("curves", "growth", f"year,name,{_INTERVAL}"),
    Table(
        "increments",
        "growth summarize",
        "(?:tag,year|year,site),release_length,recapture_length,days,increment"
        "|release_length,recapture_length,.*growth_days.*",
    ),
    # Capture histories
    Table(
        "capture_probability", _HISTORIES, f"{_LABELS}(?:time|pass,behavior),{_LABELS}{_INTERVAL}"
    ),
    Table("history_chances", _HISTORIES, f"{_LABELS}ch,removed,chance,observed,expected"),
    Table("odds_ratios", _HISTORIES, "name,per,estimate,lower,upper"),
    Table(
        "models",
        _HISTORIES,
        "(?:(?:phi|p|psi|away|emigration|entry|recovery|fidelity),)+parameters,"
        "log_likelihood,aicc,(?:qaicc,)?delta,weight",
    ),
    Table("abundance", "closed robust popan", f"{_LABELS}{_INTERVAL},caught"),
    Table("classic", "closed classic", f"{_LABELS}method,{_INTERVAL},caught,flag"),
    Table("passes", "closed", "(?:year,)?pass,caught,new_marks,recaptures,removed.*"),
    Table(
        "length_frequency",
        "closed",
        f"{_LABELS}min_length,max_length,{_INTERVAL},caught,relative_bias,below_interval",
    ),
    Table("size_distribution", "closed", f"(?:year,)?{_INTERVAL},raw,relative_bias"),
    Table("mixture", "closed survival", f"mixture,{_INTERVAL}"),
    Table("survival", "survival multistate robust popan recoveries", _BY_TIME),
    Table("goodness_of_fit", "survival", "test,chi_square,df,p_value,z"),
    Table("m_array", "survival", "time,released,.*never"),
    Table(
        "jolly_seber", "survival", "time,caught,marked,released,seen_later,missed,marks_at_large.*"
    ),
    Table("movement", "multistate robust", _BY_TIME),
    Table("superpopulation", "popan", f"{_LABELS}{_INTERVAL},caught"),
    Table("entries entry_probability growth_rate", "popan", _BY_TIME),
    Table("recovery recovery_rate fidelity mortality_by_cause", "recoveries", _BY_TIME),
    # Work on a fit
    Table("draws", "sample", "chain,draw,diverged.*"),
    Table(
        "posterior_abundance posterior_recruitment posterior_survival posterior_parameters",
        "sample",
        f"{_LABELS}{_INTERVAL},r_hat,ess",
    ),
    Table(
        "retrospective terminal_series", "check", f"last_year,quantity,year,(?:step,)?{_INTERVAL}.*"
    ),
    Table("profiles", "check", "name,value,total,.*priors"),
    Table("profile_intervals", "check", "name,estimate,lower,upper,delta_lower,delta_upper"),
    Table("jitter", "check", "start,objective_excess,settled.*"),
    Table("quantile_residuals", "check", "kind,.*observed,expected,residual"),
    Table("forms", "check", "form,converged,estimate,lower,upper,change_percent"),
    Table("grid", "check", f"mortality,{_LABELS}year,{_INTERVAL},converged"),
    Table("bootstrap", "check", "statistic,observed,expected,lower,upper,p_value,c_hat"),
    Table("self_test", "check"),
    Table("thinning", "check", f"year,(?:step,)?whole,{_INTERVAL},holds"),
    Table("projection", "project", "year,estimate,lower,upper(?:,chance_above)?"),
    Table(
        "scenarios scenario_differences", "project", f"scenario,{_LABELS}stock,year,{_INTERVAL}.*"
    ),
    Table(
        "per_recruit",
        "per-recruit",
        "legal_length,fishing_mortality,yield,harvested,spawning_ratio,.*",
    ),
    Table("reference_points", "per-recruit", f"legal_length,name,{_INTERVAL}"),
    Table("plan", "plan"),
    Table("comparison", "compare", "fit,model,adults,converged,.*"),
    Table("comparison_abundance", "compare", f"fit,year,(?:step,)?{_INTERVAL}.*"),
    # Tables, simulations and studies
    Table("by_year", "summarize", f"year,{_EFFORT}"),
    Table("by_gear", "summarize", f"year,gear,{_EFFORT}"),
    Table("measured_by_month", "summarize", "year,1,2,3,4,5,6,7,8,9,10,11,12"),
    Table("measured_by_gear", "summarize", "year,.*", "by_gear.csv"),
    Table(
        "length_frequency",
        "summarize",
        "year,gear,min_length,max_length,catch,new_marks,recaptures",
    ),
    Table("increment_quantiles", "summarize", "release_length,fish,q05,q50,q95"),
    Table(
        "truth",
        "simulate",
        "year,adults,total,recruits,mortality,adult_mortality(?:,new_adults.*)?",
    ),
    Table(
        "captures",
        "simulate",
        "tag,date,length,gear(?:,pass)?(?:,fate)?\n(?:F[0-9]{7})?,.*",
        "truth.csv",
    ),
    Table("truth_at_length", "simulate", "year,length,number", "truth.csv"),
    Table("truth_at_age", "simulate", "year,age,number(?:,mean_length)?", "truth.csv"),
    Table("true_ages", "simulate", "tag,date,age", "truth.csv"),
    Table("truth_by_trip", "simulate", "year,date,adults,present", "truth.csv"),
    Table("truth_by_area", "simulate", "year,area,adults"),
    Table("detections returns harvest", "simulate"),
    Table("study", "study", f"quantity,{_MEASURES},failed,.*"),
    Table("study_by_year", "study", f"year,{_MEASURES}"),
    Table("study_new_adults", "study", f"quantity,{_MEASURES}"),
    Table("study_estimates", "study", "replicate,quantity,year,truth,estimate,lower,upper"),
    Table("study_replicates", "study", "replicate,converged,poor_fit,warnings(?:,verdict.*)?"),
)
_FIGURES = {
    "fit": "abundance capture_probability",
    "asmr": "abundance capture_probability",
    "growth": "increments curves cohort transitions",
    "closed": "abundance capture_probability length_frequency length_bias",
    "survival": "abundance survival",
    "multistate": "survival movement",
    "robust": "survival abundance movement",
    "popan": "survival abundance entries",
    "recoveries": "recovery exploitation",
    "per-recruit": "per_recruit yield_surface",
    "compare": "comparison",
    "summarize": "effort length_by_year marks_at_length growth",
}
REPORT_FILE, SUMMARY_FILE, METHODS_FILE = "report.html", "summary.html", "methods.md"
PAGE_FILES = (REPORT_FILE, SUMMARY_FILE, METHODS_FILE)
AUDIT_FILE = "audit.csv"
POPULATIONS_FOLDER = "populations"  # it holds a folder for each population's own fit


def _files(command: str) -> tuple[str, ...]:
    """Its tables and figures."""
    tables = [
        name for own in TABLES if command in own.commands.split() for name in own.names.split()
    ]
    return (
        *(f"{own}.csv" for own in tables),
        *(f"{own}.png" for own in _FIGURES.get(command, "").split()),
    )


def fit_files(command: str) -> tuple[str, ...]:
    others = ("transitions.dat",) if command == "growth" else ()
    return "fit.json", SUMMARY_FILE, METHODS_FILE, *others, *_files(command)


POSTERIOR_FILES = _files("sample")
CHECK_FILES = _files("check")
CLASSIC_FILES = _files("classic")
PROJECTION_FILES = _files("project")
PER_RECRUIT_FILES = _files("per-recruit")
PLAN_FILES = _files("plan")
COMPARISON_FILES = _files("compare")
SIMULATION_FILES = _files("simulate")
STUDY_FILES = ("study.json", *_files("study"))
SUMMARY_FILES = _files("summarize")
_OF_EVERY_FIT = ("fit.json", "parameters.csv", "diagnostics.csv", AUDIT_FILE)
# All that describes a fit and that not every fit has.
OPTIONAL_FILES = (
    REPORT_FILE,
    *POSTERIOR_FILES,
    *CHECK_FILES,
    *PROJECTION_FILES,
    *PLAN_FILES,
    *PER_RECRUIT_FILES,
    *dict.fromkeys(
        name for own in _FITS.split() for name in fit_files(own) if name not in _OF_EVERY_FIT
    ),
)
# Other commands write these too, so they are a fit's only if that kind of fit came before.
_SHARED = {
    "increments.csv": "growth",
    "transitions.dat": "growth",
    "length_frequency.csv": "huggins",
}


def files_of_population() -> tuple[str, ...]:
    return *_OF_EVERY_FIT, *OPTIONAL_FILES


def stale_files(folder: PathLike) -> list[str]:
    """What a new fit in this folder replaces or removes, if fishmark wrote it."""
    model, folder = "", at_home(folder)
    with suppress(OSError), open(folder / "fit.json", encoding="utf-8", errors="replace") as file:
        model = "".join(re.findall(r'"model": "(\w+)"', file.read(500)))
    vectors = [file.name for suffix in VECTOR_FORMATS for file in folder.glob(f"*.{suffix}")]
    return [name for name in OPTIONAL_FILES if model.startswith(_SHARED.get(name, ""))] + vectors
