"""Knowing fishmark's files in a folder that has no record of them.

The first release kept no record, and a copy of a folder may have lost it. A file is known by its
name together with its beginning, which for a table is its header.
"""

import re
from contextlib import suppress
from pathlib import Path

_INTERVAL = "estimate,se,lower,upper"
_PRESENT = "present,present_se,present_lower,present_upper"
_LABELS = "(?:[^\n]*,)?"  # the columns that say what a row is for
_EFFORT = "trips,days_fished,sets,catch,new_marks,recaptures,catch_per_set"
_MEASURES = "bias,bias_se,mean_absolute_error,mean_absolute_error_se,coverage,coverage_se"
_HEADERS = {
    "abundance": f"year,(?:step,)?{_INTERVAL}(?:,{_PRESENT})?|{_LABELS}{_INTERVAL},caught",
    "areas": f"year,(?:step,)?area,{_INTERVAL}",
    "hidden_classes": "catchability,availability,gain,final_adults,plausible,chosen",
    "populations": f"population,year,(?:step,)?{_INTERVAL},{_PRESENT}",
    "truth_by_area": "year,area,adults",
    "audit": "file,row,finding,action,tag,value",
    "bootstrap": "statistic,observed,expected,lower,upper,p_value,c_hat",
    "by_gear": f"year,gear,{_EFFORT}",
    "by_year": f"year,{_EFFORT}",
    "capture_probability": f"{_LABELS}(?:time|pass,behavior),{_LABELS}{_INTERVAL}",
    "classic": f"{_LABELS}method,{_INTERVAL},caught,flag",
    "comparison": "fit,model,adults,converged,.*",
    "comparison_abundance": f"fit,year,(?:step,)?{_INTERVAL}.*",
    "curves": f"year,name,{_INTERVAL}",
    "diagnostics": "(?:population,)?code,severity,statistic,limit,years,message",
    "exploitation|fishing_mortality|harvested": f"{_LABELS}year,{_INTERVAL}(?:,at_least)?",
    "natural_mortality|fishing_by_length": f"{_LABELS}length,{_INTERVAL}(?:,at_least)?",
    "reporting": f"reward,{_INTERVAL}",
    "expected_returns": "check,group,observed,expected",
    "thinning": f"year,(?:step,)?whole,{_INTERVAL},holds",
    "draws": "chain,draw,diverged.*",
    "forms": "form,converged,estimate,lower,upper,change_percent",
    "goodness_of_fit": "check,group,observed,expected,residual,p_value"
    "|test,chi_square,df,p_value,z",
    "grid": f"mortality,{_LABELS}year,{_INTERVAL},converged",
    "history_chances": f"{_LABELS}ch,removed,chance,observed,expected",
    "increment_quantiles": "release_length,fish,q05,q50,q95",
    "increments": "(?:tag,year|year,site),release_length,recapture_length,days,increment"
    "|release_length,recapture_length,.*growth_days.*",
    "intervals": "from,to,survival,lower,upper,usual",
    "jitter": "start,objective_excess,settled.*",
    "jolly_seber": "time,caught,marked,released,seen_later,missed,marks_at_large.*",
    "length_frequency": "year,gear,min_length,max_length,catch,new_marks,recaptures"
    f"|{_LABELS}min_length,max_length,{_INTERVAL},caught,relative_bias,below_interval",
    "life_history": f"year,name,{_INTERVAL}",
    "m_array": "time,released,.*never",
    "measured_by_month": "year,1,2,3,4,5,6,7,8,9,10,11,12",
    "mixture": f"mixture,{_INTERVAL}",
    "models": "(?:(?:phi|p|psi|away|emigration|entry|recovery|fidelity),)+parameters,"
    "log_likelihood,aicc,(?:qaicc,)?delta,weight"
    f"|{_LABELS}prior,log_evidence,weight,final_adults,chosen",
    "monte_carlo": f"quantity,year,{_INTERVAL},quantile_2.5,.*",
    "mortality|growth": f"length,{_INTERVAL}",
    "numbers": f"year,{_LABELS}unmarked,tags_at_large,capture_probability",
    "odds_ratios": "name,per,estimate,lower,upper",
    "parameters": f"name,{_INTERVAL}",
    "passes": "(?:year,)?pass,caught,new_marks,recaptures,removed.*",
    "posterior_(?:abundance|parameters|recruitment|survival)": f"{_LABELS}{_INTERVAL},r_hat,ess",
    "profile_intervals": "name,estimate,lower,upper,delta_lower,delta_upper",
    "profiles": "name,value,total,.*priors",
    "projection": "year,estimate,lower,upper(?:,chance_above)?",
    "(?:quantile_)?residuals": "kind,.*observed,expected,residual",
    "recruitment|new_adults": f"year,{_INTERVAL}",
    "retrospective|terminal_series": f"last_year,quantity,year,(?:step,)?{_INTERVAL}.*",
    "sensitivity": f"curve,year,{_INTERVAL},converged",
    "simple_estimates": "year,date,method,estimate,se",
    "size_distribution": f"(?:year,)?{_INTERVAL},raw,relative_bias",
    "study": f"quantity,{_MEASURES},failed,.*",
    "study_by_year": f"year,{_MEASURES}",
    "study_estimates": "replicate,quantity,year,truth,estimate,lower,upper",
    "study_new_adults": f"quantity,{_MEASURES}",
    "study_replicates": "replicate,converged,poor_fit,warnings(?:,verdict.*)?",
    "superpopulation": f"{_LABELS}{_INTERVAL},caught",
    "survival|movement|entries|entry_probability|growth_rate|recovery|recovery_rate|fidelity"
    "|mortality_by_cause": f"(?:{_LABELS}time,{_LABELS}|from,to,){_INTERVAL}",
    "trips": f"trip,year,date,{_INTERVAL},{_PRESENT},caught",
    "truth": "year,adults,total,recruits,mortality,adult_mortality(?:,new_adults.*)?",
}
# A user's table could have these headers, so they count only beside the file that is named.
_BESIDE = {
    "captures": ("truth.csv", "tag,date,length,gear(?:,pass)?(?:,fate)?\n(?:F[0-9]{7})?,.*"),
    "true_ages": ("truth.csv", "tag,date,age"),
    "truth_at_age": ("truth.csv", "year,age,number"),
    "truth_at_length": ("truth.csv", "year,length,number"),
    "truth_by_trip": ("truth.csv", "year,date,adults,present"),
    "measured_by_gear": ("by_gear.csv", "year,.*"),
}
_BEGINNINGS = {
    r"(?:fit|study)\.json": r'\{\n "format_version": \d+,\n "(?:fishmark_version|model)"',
    r"report\.html": r"(?s).{0,600}<title>fishmark: ",
    r"transitions\.dat": r"# Step: \w+\. Number of edges\n",
    r"lsmr\.dat": r"# First year, last year, step in years\n.*\n+# Number of gears \(",
    r"asmr\.dat": r"# First and last year\n",
    r"histories\.inp": r"(?:/\* .* \*/\n)*/\* Groups: .*\. Covariates: .*\. \*/\n",
    # The figures have 130 dots an inch, and no other chunk between their header and their image.
    r"\w+\.png": r"(?s)\x89PNG.{29}\0\0\0\tpHYs\0\0\x13\xfe\0\0\x13\xfe.{9}IDAT",
}


def looks_like_ours(path: Path) -> bool:
    """Whether fishmark could have written this file."""
    if path.suffix != ".csv":
        patterns = [start for name, start in _BEGINNINGS.items() if re.fullmatch(name, path.name)]
    elif path.stem in _BESIDE:
        companion, header = _BESIDE[path.stem]
        patterns = [f"{header}\n"] if looks_like_ours(path.with_name(companion)) else []
    else:
        patterns = [f"(?:{h})\n" for name, h in _HEADERS.items() if re.fullmatch(name, path.stem)]
    with suppress(OSError):
        if patterns and path.is_file():
            with open(path, "rb") as file:
                start = file.read(2**17).decode("latin-1")
            start = start if path.suffix == ".png" else start.replace("\r\n", "\n")
            return any(re.match(pattern, start) for pattern in patterns)
    return False
