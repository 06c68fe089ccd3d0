"""The models of the engine against values from MARK and from a separate implementation."""

import json

import numpy as np
import pandas as pd
import pytest

import fishmark as fm

ROBUST, VOLES = {"passes": [2, 2, 4, 5, 2]}, {"passes": 5, "p": "trip"}
SALMON = {"intervals": [1.5, 1, 1, 1, 1, 1, 1.5]}  # as in RMark's example
YOUNG = "I((since_marking == 0) * (ReleaseAge == 'Young'))"
MULTISTATE = {
    "S_state_p_state": {"phi": "state", "p": "state"},
    "S_state_p_dot": {"phi": "state"},
    "S_dot_p_dot": {},
}
CASES = {
    **{
        f"multistate/{data}/{name}": (fm.Multistate, settings)
        for data in ("mstrata", "geese")
        for name, settings in MULTISTATE.items()
    },
    "robust/robust/none_p_dot_huggins": (fm.RobustDesign, ROBUST | {"emigration": "none"}),
    "robust/robust/markov_p_dot_huggins": (fm.RobustDesign, ROBUST | {"emigration": "markov"}),
    "robust/robust/markov_p_session_huggins": (
        fm.RobustDesign,
        ROBUST | {"emigration": "markov", "p": "trip"},
    ),
    "robust/voles_robust/none_p_session_huggins": (fm.RobustDesign, VOLES | {"emigration": "none"}),
    "robust/voles_robust/random_p_session_huggins": (
        fm.RobustDesign,
        VOLES | {"emigration": "random"},
    ),
    "popan/dipper/sex_time": (fm.POPAN, {"phi": "sex * time", "p": "sex", "entry": "sex * time"}),
    "popan/dipper/pent_dot": (fm.POPAN, {"entry": "1"}),
    "popan/dipper/pent_time": (fm.POPAN, {}),
    "popan/chase_salmon/pent_dot": (fm.POPAN, SALMON | {"entry": "1"}),
    "popan/chase_salmon/pent_time": (fm.POPAN, SALMON),
    "closed_mixture/mixed_closed/Mh2_huggins": (fm.Huggins, {"mixture": 2}),
    "survival_mixture/capsid/p_mix": (fm.CJS, {"p": "mixture"}),
    "survival_mixture/dipper/p_mix": (fm.CJS, {"mixture": 2}),
    "live_dead/live_dead/g1_dot": (fm.Recoveries, {}),
    "live_dead/live_dead/g1_F1": (fm.Recoveries, {"fixed": {"fidelity": 1}}),
    "recoveries/mallards/adult_dot": (fm.Recoveries, {}),
    "recoveries/mallards/adult_M1": (fm.Recoveries, {"phi": "time", "recovery": "time"}),
    "recoveries/mallards/age_dot": (fm.Recoveries, {"phi": YOUNG, "recovery": YOUNG}),
}
TABLES = {
    "S": "survival",
    "phi": "survival",
    "p": "capture_probability",
    "Psi": "movement",
    "gamma''": "movement",
    "gamma'": "movement",
    "pent": "entry_probability",
    "Nt": "abundance",
    "N": "abundance",
    "pi": "mixture",
    "r": "recovery",
    "f": "recovery_rate",
    "F": "fidelity",
}


@pytest.fixture(scope="module")
def cases(shared):
    return json.loads((shared / "reference" / "encounters.json").read_text())["cases"]


def histories_of(shared, case):
    table = pd.read_csv(shared / case["data"], dtype=str)
    if "subset" in case:
        column, value = case["subset"].split("=")
        table = table[table[column] == value]
    return table


def rows_for(fit, name):
    """The rows of our tables that hold one of the reference's estimates."""
    symbol, _, place = name.rstrip("]").partition("[")
    wanted = {}
    if place in ("F", "M") or symbol[:-1] in ("phi", "pent"):
        if symbol not in TABLES:
            symbol, sex = symbol[:-1], symbol[-1]
        else:
            sex, place = place, ""
        wanted["sex"] = {"F": "Female", "M": "Male"}[sex]
    is_total = symbol == "N" and isinstance(fit, fm.POPANFit)
    table = getattr(fit, "superpopulation" if is_total else TABLES[symbol])()
    if symbol.startswith("gamma"):
        wanted |= {"from": "present" if symbol == "gamma''" else "away", "to": "away"}
    elif symbol == "Psi":
        wanted |= dict(zip(("from", "to"), place.split(">"), strict=True))
    elif "mixture" in table:
        # Our class 1 is always the more easily caught. In the open cases, the reference's is not.
        number = int(place or 1)
        wanted["mixture"] = str(3 - number if isinstance(fit, fm.CJSFit) else number)
    elif place in ("adult", "young"):
        wanted |= {"ReleaseAge": place.capitalize(), "since_marking": "0.0"}
    elif place not in ("", "."):
        wanted["time" if place.isdecimal() else "state"] = place
    return table[(table[list(wanted)].astype(str) == list(wanted.values())).all(axis=1)]


def test_every_case_that_is_offered_is_tested(cases):
    assert set(CASES) == {name for name in cases if "full" not in name and "pradel" not in name}


@pytest.mark.parametrize("name", CASES)
def test_a_case(shared, cases, name):
    case, (model, settings) = cases[name], CASES[name]
    fit = model(histories_of(shared, case), **settings).fit()
    assert -2 * fit.log_likelihood == pytest.approx(case["minus_2_log_likelihood"], abs=1e-3)
    assert fit.models()["parameters"][0] == case["parameters"]
    for quantity, (estimate, error) in case["estimate_and_se"].items():
        rows = rows_for(fit, quantity)
        assert len(rows), quantity
        if estimate < 1e-5:
            assert (rows["estimate"] == 0).all()
            assert rows["se"].isna().all()
            continue
        np.testing.assert_allclose(rows["estimate"], estimate, rtol=1e-3, err_msg=quantity)
        np.testing.assert_allclose(rows["se"], error, rtol=1e-3, err_msg=quantity)


@pytest.mark.parametrize("data", ["dipper", "voles"])
def test_the_growth_rate_is_near_pradels(shared, cases, data):
    case = cases[f"pradel/{data}/f_time"]
    rates = fm.POPAN(histories_of(shared, case)).fit().growth_rate()["estimate"]
    pradel = [value for name, (value, _) in case["estimate_and_se"].items() if "lambda" in name]
    np.testing.assert_allclose(rates, pradel, rtol=0.05)
