"""Parameters, priors, spreads and the verdict."""

import numpy as np
import pytest
from scipy import optimize, stats

import fishmark as fm
from fishmark.inference.hessian import hessian
from fishmark.inference.intervals import count_interval, delta_variance, jacobian
from fishmark.models.lsmr.estimates.tables import Tables
from fishmark.models.lsmr.estimates.uncaught import forecast
from helpers.diagnostics import codes

SIMPLE = {"adult_length": 200, "selectivity": "logistic", "recaptures": "counts", "starts": 1}


def row(fit, name):
    return fit.parameters.set_index("name").loc[name]


@pytest.fixture(scope="module")
def simple_fit(small):
    return fm.LSMR(small.captures, **SIMPLE).fit()


def test_another_optimiser_finds_the_same_minimum(small, simple_fit):
    model = fm.LSMR(small.captures, **SIMPLE, spreads=simple_fit._solution.optimum.estimate.spreads)
    found = optimize.minimize(model.objective, model.start, jac=True, method="BFGS")
    assert found.fun == pytest.approx(simple_fit._solution.optimum.estimate.objective, abs=1e-5)
    k = np.exp(found.x[model.parameter_names.index("k")])
    assert k == pytest.approx(row(simple_fit, "k")["estimate"], rel=1e-3)


def test_a_standard_error_matches_the_profile(small, simple_fit):
    estimate, error = row(simple_fit, "mortality")[["estimate", "se"]]
    settings = SIMPLE | {"spreads": simple_fit._solution.optimum.estimate.spreads}
    below, at, above = (
        fm.LSMR(small.captures, **settings, fixed={"mortality": value})
        .fit()
        ._solution.optimum.estimate.objective
        for value in estimate * np.exp(0.3 * error / estimate * np.array([-1, 0, 1]))
    )
    assert below + above - 2 * at == pytest.approx(0.3**2, rel=0.03)


def test_adult_mortality_and_its_error_follow_from_the_parameters(small):
    fit = fm.LSMR(small.captures, **SIMPLE, fixed={"linf": 400}).fit()
    np.testing.assert_allclose(row(fit, "adult_mortality"), 2 * row(fit, "mortality"), rtol=1e-6)
    assert list(row(fit, "linf")) == [400, 0, 400, 400]


def test_the_spread_maximises_the_marginal_likelihood(small, simple_fit):
    def laplace(spread):
        spreads = simple_fit._solution.optimum.estimate.spreads | {"recruitment": spread}
        fit = fm.LSMR(small.captures, **SIMPLE, spreads=spreads).fit()
        deviations = fit.parameters["name"].str.contains("recruitment_deviation").sum()
        determinant = np.linalg.slogdet(
            hessian(fit._solution.optimum.problem, fit._solution.optimum.x).shared
        )[1]
        prior = stats.gamma(2, scale=0.6).logpdf(spread)
        return (
            fit._solution.optimum.estimate.objective
            + deviations * np.log(spread)
            + determinant / 2
            - prior
        )

    found = simple_fit._solution.optimum.estimate.spreads["recruitment"]
    assert laplace(found) < min(laplace(found * 1.4), laplace(found / 1.4))


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        (fm.Normal(0.2, 0.05), stats.norm(0.2, 0.05)),
        (fm.LogNormal(0.2, 0.3), stats.lognorm(0.3, scale=0.2)),
        (fm.Beta(2, 7), stats.beta(2, 7)),
        (fm.Gamma(3, 10), stats.gamma(3, scale=0.1)),
        (fm.Uniform(0.05, 0.5), stats.uniform(0.05, 0.45)),
    ],
)
def test_a_prior_adds_its_density_over_the_working_value(small, prior, density):
    def added(k):
        free = fm.LSMR(small.captures, priors={"k": prior}, initial={"k": k})
        fixed = fm.LSMR(small.captures, fixed={"k": k})
        return free.objective(free.start)[0] - fixed.objective(fixed.start)[0]

    expected = density.logpdf(0.1) - density.logpdf(0.3) - np.log(3)
    assert added(0.3) - added(0.1) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("bounds", [(0.3, 0.6), (0.3, None), (None, 0.04)])
def test_an_estimate_on_its_bound_converges_and_warns(small, bounds):
    fit = fm.LSMR(small.captures, **SIMPLE, bounds={"mortality": bounds}).fit()
    assert fit.converged
    assert row(fit, "mortality")["estimate"] == pytest.approx(bounds[0] or bounds[1], rel=1e-5)
    assert np.isnan(row(fit, "mortality")["se"])
    assert "on_bound" in codes(fit, "doubtful")


def test_a_parameter_without_information_is_named(small):
    # With selectivity flat far above its midpoint, and no prior, nothing determines that midpoint.
    flat = {
        "fixed": {"selectivity_spread": 0.1},
        "initial": {"l50": 20},
        "priors": {"l50": fm.LogNormal(20, 1e200)},
    }
    with pytest.warns(fm.FitWarning, match=r"do not determine l50\[hoop\]"):
        fit = fm.LSMR(small.captures, **SIMPLE, **flat).fit()
    assert not fit.converged
    assert fit.abundance()[["se", "lower", "upper"]].isna().all().all()
    assert "did not converge" in str(fit)


def test_implausible_estimates_are_called_out(small):
    assert "linf_too_short" in codes(fm.LSMR(small.captures, **SIMPLE, fixed={"linf": 40}).fit())
    heaped = small.captures.assign(length=small.captures["length"] // 50 * 50)
    assert "misfit_unmarked" in codes(fm.LSMR(heaped, **SIMPLE, bin_width=10).fit())
    nearly_all = fm.LSMR(small.captures, **SIMPLE, fixed={"capture_rate": 5, "l50": 50}).fit()
    assert "all_caught" in codes(nearly_all, "doubtful")


@pytest.mark.parametrize(
    "settings",
    [{}, {"recaptures": "cohorts", "growth_groups": 3, "step": "quarter"}, {"preset": "published"}],
)
def test_abundance_errors_from_the_adjoint_match_finite_differences(small, settings):
    fit = fm.LSMR(small.captures, **SIMPLE | settings).fit()
    bins = slice(*np.searchsorted(fit.data.edges, [200, 300]))

    def uncaught(x):
        return forecast(Tables(fit._solution.survey, fit._solution.optimum.problem.tables(x)))[
            :, :, bins
        ].sum(axis=(0, 2))

    variance = delta_variance(
        jacobian(uncaught, fit._solution.optimum.x), fit._solution.optimum.covariance
    )
    variance += fit.overdispersion * np.maximum(uncaught(fit._solution.optimum.x), 0)
    np.testing.assert_allclose(fit.abundance(200, 300)["se"] ** 2, variance, rtol=1e-4)


@pytest.mark.parametrize("name", ["unmarked", "no such table"])
def test_weights_must_fit_a_table(simple_fit, name):
    with pytest.raises(ValueError, match=r"shape|unknown"):
        simple_fit._solution.optimum.problem.sum_slopes(
            simple_fit._solution.optimum.x, [{name: np.ones((1, 1))}]
        )


def test_threads_do_not_change_the_result(small, small_fit):
    model = fm.LSMR(small.captures, adult_length=200)
    for threads in (1, 3):
        assert model.fit(threads=threads).abundance().equals(small_fit.abundance())


def test_a_count_interval_is_log_normal_in_the_unseen_part():
    columns = count_interval(np.array([100.0, 7]), np.array([50.0, 0]), np.array([2500.0, 0]))
    factor = np.exp(stats.norm.ppf(0.975) * np.sqrt(np.log(2)))
    np.testing.assert_allclose(columns["lower"], [100 + 50 / factor, 7])
    np.testing.assert_allclose(columns["upper"], [100 + 50 * factor, 7])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fixed": {"mortalty": 0.1}}, "Did you mean 'mortality'"),
        ({"fixed": {"k": -1}}, "k cannot be -1"),
        ({"fixed": {"k": "fast"}}, "must be a number"),
        ({"fixed": {"adult_mortality": 0.2}, "preset": "classic"}, "is derived"),
        ({"tag_shedding": 5}, "at most 1"),
        ({"adult_length": 20}, r"\(20 mm\) is below"),
        ({"fixed": 3}, "table of names"),
        ({"bounds": {"k": (0.5, 0.1)}}, "leave it no value"),
        ({"bounds": {"k": 0.5}}, "a lower and an upper one"),
        ({"bounds": {"k": (0.1, 0.2)}, "initial": {"k": 0.5}}, "between 0.1 and 0.2"),
        ({"priors": {"k": {"distribution": "cauchy"}}}, "must be one of normal"),
        ({"priors": {"k": {"distribution": "normal", "mean": 1}}}, "'sd' is missing"),
        ({"spreads": {"recruits": 0.5}}, "Unknown spread"),
        ({"adult_lenght": 200}, "Did you mean 'adult_length'"),
        ({"bin_width": 0}, "above 0"),
        ({"bin_width": 1e-9}, "limit of 500 bins"),
        ({"adult_length": 2000}, "the longest fish"),
        ({"adult_length": 160, "min_length": 200}, "below the fitted range"),
        ({"edges": [100, 90, 300]}, "each above"),
        ({"step": "week"}, "year, quarter, month"),
        ({"memory_limit_gb": 1e-4}, "over memory_limit_gb"),
    ],
)
def test_bad_settings_are_refused_by_name(small, settings, message):
    with pytest.raises(fm.InputError, match=message):
        fm.LSMR(small.captures, **settings)
