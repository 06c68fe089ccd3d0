import numpy as np
import pytest

import fishmark as fm
from helpers.adjoints import check_declaration, check_stage, check_stages, slope
from helpers.surveys import random_survey, set_inputs, with_ages, with_fishery, with_records

FORMS = {
    "counts": (),
    "cohorts": ("cohorts",),
    "histories": ("histories",),
    "published": ("published_increment", "linear_capture", "expected_tags", "composition"),
}

# Changes to the survey, and inputs that are set exactly.
CASES = {
    "plain": ({}, {}),
    "logistic": ({"selectivity": "logistic"}, {}),
    "dome": ({"selectivity": "dome"}, {}),
    "midpoint start": ({"midpoint_start": True}, {}),
    "quarters": ({"step_length": 0.25}, {}),
    "growth groups": ({"groups": 3, "step_length": 0.25}, {}),
    "periods": ({"periods": 4, "groups": 2, "known": True}, {}),
    "periods of quarters": (
        {"periods": 3, "step_length": 0.25, "initial_steps": 2, "known": True},
        {},
    ),
    "seasons": (
        {"seasons": True, "periods": 6, "step_length": 0.3, "initial_steps": 2, "groups": 2},
        {},
    ),
    "a flood": ({"periods": 3}, {"mortality_deviation": 1.0}),
    "immigrants": ({"immigration": True, "groups": 2, "periods": 2}, {}),
    "more immigrants than deaths": ({"immigration": True}, {"immigration_rate": 0.8}),
    "immigrants and external matrices": ({"immigration": True, "external": True}, {}),
    "passes": ({"passes": True, "ranges": 2, "empty": (2,)}, {}),
    "passes that catch nearly all": ({"passes": True}, {"capture_rate": 4}),
    "passes that catch nearly none": ({"passes": True}, {"capture_rate": 2e-4}),
    "all at once": (
        {"passes": True, "immigration": True, "seasons": True, "periods": 6, "step_length": 0.4},
        {},
    ),
    "changing range": ({"bins": 19, "first_fitted": 6, "ranges": 3}, {}),
    "external matrices": ({"external": True, "bins": 19, "periods": 3}, {}),
    "external quarters": (
        {"external": True, "step_length": 0.25, "initial_steps": 3, "groups": 2},
        {},
    ),
    "uneven bins": ({"uneven": True}, {}),
    "uneven bins from the midpoint": ({"uneven": True, "midpoint_start": True}, {}),
    "whole blocks": ({"bins": 16, "first_fitted": 8}, {}),
    "many bins": ({"bins": 43, "first_fitted": 11}, {"linf": 900}),
    "two bins": ({"bins": 2, "first_fitted": 0}, {}),
    "empty steps": ({"empty": (0, 2, 3, 5)}, {}),
    "one gear": ({"gears": 1}, {}),
    "two steps": ({"steps": 2, "initial_years": 0}, {}),
    "tiny shapes": ({}, {"k": 1e-6, "growth_scale": 50}),
    "vanishing shapes": ({}, {"linf": 100, "softness": 0.3}),
    "huge shapes": ({}, {"growth_scale": 0.01}),
    "huge shapes from the midpoint": ({"midpoint_start": True}, {"growth_scale": 0.02}),
    "exact lengths": ({}, {"measurement_sd": 0.01}),
    "rough lengths": ({"bins": 21, "groups": 2}, {"measurement_sd": 200}),
    "nearly Poisson": ({}, {"dispersion": 1e9}),
    "very overdispersed": ({}, {"dispersion": 0.01}),
    "nearly all caught": ({}, {"capture_rate": 8}),
    "nearly none caught": ({}, {"capture_rate": 1e-3}),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("form", FORMS)
def test_each_stage_matches_finite_differences(level, form, case, seed):
    random = np.random.default_rng(seed)
    changes, inputs = CASES[case]
    if form == "published":  # it has one growth group, and no capture chance of 1 or more
        changes = changes | {"groups": 1, "passes": False, "immigration": False}
        inputs = inputs | {"capture_rate": min(inputs.get("capture_rate", 0.05), 0.1)}
    survey = random_survey(random, **dict.fromkeys(FORMS[form], True), **changes)
    workspace = level.lsmr(survey)
    set_inputs(workspace, survey, random, **inputs)
    assert np.isfinite(workspace.evaluate())
    check_stages(workspace, random)


@pytest.mark.parametrize("seed", range(2 * len(CASES)))
def test_classes_areas_and_other_records_with_each_other_option(level, seed):
    random = np.random.default_rng(seed)
    changes, inputs = list(CASES.values())[seed // 2]
    classes = {
        "catchabilities": random.choice([1, 3]),
        "areas": random.integers(1, 4),
        "reaches": random.integers(1, 3),
        "groups": random.integers(1, 3),
        "periods": random.integers(1, 4),
        "passes": random.random() < 0.5,
    }
    survey = random_survey(random, histories=True, chained=True, **classes | changes)
    if seed % 2:
        kinds = {name: random.random() < 0.7 for name in ("antennas", "stocking", "tag_loss")}
        survey = with_records(random, survey, **kinds)
    workspace = level.lsmr(survey)
    set_inputs(workspace, survey, random, **inputs)
    assert np.isfinite(workspace.evaluate())
    check_stages(workspace, random)


@pytest.mark.parametrize("seed", range(8))
def test_a_fishery_with_each_other_option(level, seed):
    random = np.random.default_rng(seed)
    classes = {"catchabilities": 1 + seed % 2, "reaches": 1 + seed // 2 % 2, "groups": 1 + seed % 3}
    survey = random_survey(random, histories=True, chained=True, periods=6, **classes)
    survey = with_records(random, survey, antennas=False, stocking=seed > 3, tag_loss=seed % 3 == 0)
    survey = with_fishery(random, survey, totals=seed % 3)
    workspace = level.lsmr(survey)
    set_inputs(workspace, survey, random)
    assert np.isfinite(workspace.evaluate())
    check_stages(workspace, random)


@pytest.mark.parametrize("seed", range(6))
def test_ages_with_each_other_option(level, seed):
    random = np.random.default_rng(seed)
    others = {"groups": 1 + seed % 3, "periods": 6, "seasons": seed > 2, "immigration": seed % 2}
    survey = random_survey(random, histories=True, chained=True, **others)
    if seed % 3 == 2:
        survey = with_records(random, survey, antennas=False, stocking=False, tag_loss=False)
        survey = with_fishery(random, survey)
    survey = with_ages(random, survey)
    workspace = level.lsmr(survey)
    set_inputs(workspace, survey, random)
    assert np.isfinite(workspace.evaluate())
    check_stages(workspace, random)


def of_the_inputs(level, survey, random, weight=1.0):
    """An objective whose coordinates are the inputs, a point, and those that may move when held."""
    workspace = level.lsmr(survey)
    set_inputs(workspace, survey, random)
    values, size = workspace.values(), workspace.input_size()
    x, free = np.zeros(size), np.zeros(size, dtype=bool)
    for name, at in workspace.offsets().items():
        if at < size:
            x[at : at + values[name].size] = values[name].ravel()
            free[at : at + values[name].size] = name not in workspace.held_inputs()
    each, none = np.arange(size), np.zeros(0)
    description = {
        "lower": np.full(size, -np.inf),
        "upper": np.full(size, np.inf),
        "units": np.ones(size),
        "design": {"rows": each, "columns": each, "entries": np.ones(size), "offset": 0 * x},
        "penalty": dict.fromkeys(["rows", "columns", "entries", "offset"], none),
        "tails": none,
        "priors": [],
        "weight": weight,
    }
    return level.Objective(workspace, description), x, free


@pytest.mark.parametrize("seed", range(12))
def test_the_held_paths_touch_the_full_ones_and_have_their_own_adjoint(level, seed):
    random = np.random.default_rng(seed)
    classes = {
        "catchabilities": [1, 3, 5][seed % 3],
        "reaches": 1 + seed // 3 % 2,
        "areas": 1 + seed // 6,
    }
    survey = random_survey(random, histories=True, chained=True, groups=2, passes=True, **classes)
    if seed % 2:
        survey = with_records(random, survey, antennas=True, stocking=True, tag_loss=True)
    elif seed % 4:
        survey = with_ages(random, survey)
    objective, x, free = of_the_inputs(level, survey, random, weight=0.4)
    full, held = np.zeros((2, x.size))
    value = objective.evaluate(x, full)
    assert objective.evaluate(x, held, held=True) == pytest.approx(value, rel=1e-12)
    np.testing.assert_allclose(held[free], full[free], rtol=1e-7, atol=1e-7)
    moved, direction = x + free * random.uniform(0, 0.05, x.size), free * random.normal(size=x.size)
    numeric = slope(lambda h: objective.evaluate(moved + h * direction, held, held=True), 1e-4)
    objective.evaluate(moved, held, held=True)
    assert held @ direction == pytest.approx(numeric, rel=1e-6)


@pytest.mark.parametrize(
    "case", ["plain", "periods of quarters", "external quarters", "all at once"]
)
@pytest.mark.parametrize("form", ["counts", "cohorts"])
def test_a_held_gradient_is_exact_in_the_other_inputs(level, form, case):
    random = np.random.default_rng(0)
    survey = random_survey(random, **dict.fromkeys(FORMS[form], True), **CASES[case][0])
    objective, x, free = of_the_inputs(level, survey, random)
    before, held, full = np.zeros((3, x.size))
    objective.evaluate(x, before)
    x += free * random.uniform(0, 0.01, x.size)
    objective.evaluate(x, held, held=True)
    objective.evaluate(x, full)
    assert np.abs(full - before)[free].max() > 0.01
    np.testing.assert_allclose(held[free], full[free], rtol=1e-9, atol=1e-9)


def test_a_long_chain_of_unlikely_paths_does_not_underflow(level):
    random = np.random.default_rng(0)
    survey = random_survey(random, histories=True, chained=True, groups=2, catchabilities=3)
    workspace = level.lsmr(survey)
    values = set_inputs(workspace, survey, random)
    paths = np.diff(survey["chain_path_starts"])
    assert paths.max() >= 3
    found = []
    for factor in (1, 1e-120):
        values["path_chance"][:] = factor * np.linspace(0.1, 0.9, 6)
        workspace.forward("histories")
        found.append((values["likelihood"][0, 1], values["unseen_releases"].copy()))
    assert found[1][0] - found[0][0] == pytest.approx(paths @ survey["chain_fish"] * np.log(1e120))
    np.testing.assert_allclose(found[1][1], found[0][1])


def test_the_checker_notices_a_wrong_adjoint(level):
    random = np.random.default_rng(0)
    survey = random_survey(random)
    workspace = level.lsmr(survey)
    set_inputs(workspace, survey, random)

    class SlightlyWrong:
        values, derivatives, forward = workspace.values, workspace.derivatives, workspace.forward
        declaration = workspace.declaration

        def adjoint(self, stage):
            workspace.adjoint(stage)
            workspace.derivatives()["log_k"][:] *= 1.0001

    with pytest.raises(AssertionError, match="log_k"):
        check_stage(SlightlyWrong(), "transition", random)


def test_the_checker_notices_a_table_that_is_not_declared(level):
    random = np.random.default_rng(0)
    survey = random_survey(random)
    workspace = level.lsmr(survey)
    set_inputs(workspace, survey, random)
    workspace.evaluate()

    class Forgetful:
        values, forward = workspace.values, workspace.forward

        def declaration(self, stage):
            return {kind: own - {"survival"} for kind, own in workspace.declaration(stage).items()}

    with pytest.raises(AssertionError, match="reads more than it declares"):
        check_declaration(Forgetful(), "population")


def test_the_held_inputs_follow_from_the_declarations(level):
    random = np.random.default_rng(0)
    counts, histories = (
        set(level.lsmr(random_survey(random, seasons=True, histories=own)).held_inputs())
        for own in (False, True)
    )
    growth = {"log_linf", "log_k", "log_softness", "log_growth_scale", "growth_pattern"}
    assert counts == growth | {"log_mortality_length", "mortality_shape"}
    assert histories == counts | {"log_measurement_sd", "logit_outlier_share", "tag_shedding"}


@pytest.mark.parametrize("tagged", [False, True])
@pytest.mark.parametrize("areas", [1, 3])
def test_the_step_that_python_asks_for(level, areas, tagged):
    random = np.random.default_rng(0)
    survey = random_survey(random, groups=2, periods=3, areas=areas, histories=True)
    v = set_inputs(level.lsmr(survey), survey, random)
    bins, period = len(survey["edges"]) - 1, 2
    grid = {"bins": bins, "steps": 6, "fish_may_shrink": False}
    step = level.LsmrStep(survey | grid | {"growth_groups": 2, "catchabilities": 1}, v)
    stay = v["survival"][period, :bins]
    if tagged:
        stay = stay * np.exp(-v["tag_shedding"].item() * survey["period_years"][period])
    growth = v["transition"][:, :bins].reshape(-1, 2, areas, bins, bins)
    moves = v["movement"][:, :bins].reshape(3, areas, areas, bins)[period] if areas > 1 else 1
    matrices = (moves * stay)[..., None] * growth[survey["period_growth"][period], :, None]
    rows = random.uniform(size=(2, areas, 3, bins))
    for back, rule in ((False, "gari,gabij->gbrj"), (True, "gbrj,gabij->gari")):
        found = step.apply(rows.reshape(-1, 3, bins), period, tagged, True, back)
        np.testing.assert_allclose(found.reshape(rows.shape), np.einsum(rule, rows, matrices))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"catchability": "uneven", "availability": "markov", "bin_width": 25, "growth_groups": 2},
        {"selectivity": "dome", "selectivity_deviations": 3, "growth_start": "midpoint"},
        {"step": "quarter", "bin_width": 25, "adult_length": 210},
        {
            "selectivity": "logistic",
            "fixed": {"linf": 390, "recruitment_deviation[2000]": 0.3},
            "bounds": {"k": (0.05, 0.9), "recruits": (None, 1e4), "softness": (5, None)},
            "priors": {
                "mortality": fm.Beta(2, 9),
                "recruit_mean": fm.Normal(130, 20),
                "dispersion": fm.Gamma(2, 0.1),
                "recruit_cv": fm.Uniform(0.02, 0.5),
            },
        },
    ],
)
def test_the_whole_gradient_matches_finite_differences(level, small, settings):
    model = fm.LSMR(small.captures, **settings)
    x = model.start + np.random.default_rng(0).normal(0, 0.1, model.start.size)
    numeric = [
        slope(lambda step, unit=unit: model.objective(x + step * unit)[0], 1e-4)
        for unit in np.eye(x.size)
    ]
    np.testing.assert_allclose(model.objective(x)[1], numeric, rtol=1e-6, atol=1e-6)
