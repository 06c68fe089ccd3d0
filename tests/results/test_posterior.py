import sys

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import fishmark as fm
from fishmark.inference.intervals import jacobian
from fishmark.inference.posterior.diagnostics import effective_size, r_hat
from fishmark.inference.posterior.samplers import import_extra
from fishmark.inference.posterior.target import Geometry, Target
from helpers.adjoints import slope
from helpers.encounters import histories

QUICK = {"adult_length": 200, "selectivity": "logistic", "bin_width": 25, "growth_groups": 1}

TWO_PASSES = histories(("11", 6), ("10", 9), ("01", 7))


@pytest.mark.parametrize("method", ["nuts", "metropolis"])
@pytest.mark.parametrize("bounds", [(None, None), (-0.2, None), (None, -0.6), (-0.5, 0.8)], ids=str)
def test_a_known_posterior(method, bounds):
    """With two passes, the conditional likelihood is p⁶ (1 − p)¹⁶ / (2 − p)²²."""
    logit = np.linspace(
        -8 if bounds[0] is None else bounds[0], 8 if bounds[1] is None else bounds[1], 20_001
    )
    p = special.expit(logit)
    weight = special.softmax(6 * np.log(p) + 16 * np.log1p(-p) - 22 * np.log(2 - p))
    fit = fm.Huggins(TWO_PASSES, bounds={"intercept": bounds}).fit()
    posterior = fit.sample(2, 1500, method=method, thin=1 if method == "nuts" else 4)
    draws, size = posterior.draws(), posterior.parameters["ess"][0]
    mean, sd = weight @ logit, np.sqrt(weight @ (logit - weight @ logit) ** 2)
    assert size > 300
    assert abs(draws["intercept"].mean() - mean) < 4 * sd / np.sqrt(size)
    assert draws["intercept"].std() == pytest.approx(sd, rel=4 * np.sqrt(2 / size))
    assert draws["abundance[all]"].mean() == pytest.approx(weight @ (22 / (p * (2 - p))), rel=0.05)
    assert draws["abundance[all]"].min() >= 22


@pytest.mark.parametrize(
    "settings",
    [
        {"bounds": {"k": (0.05, 0.9), "recruits": (None, 1e4)}},
        {"growth_blocks": [2006], "fixed": {"softness": 20}},
        {},
    ],
)
def test_the_targets_gradient(small, settings):
    fit = fm.LSMR(small.captures, **QUICK, **settings).fit()
    solution, optimum = fit._solution, fit._solution.optimum
    given = optimum.problem.tempered(1.7), optimum.x, optimum.estimate.covariance
    target = Target(*given, None, solution.geometry())
    assert "recruitment" in target.spread_names
    z = np.random.default_rng(0).normal(0, 0.3, optimum.x.size + len(target.spread_names))
    numeric = [
        slope(lambda h, u=u: target.density(z + h * u, False)[0], 1e-3) for u in np.eye(z.size)
    ]
    np.testing.assert_allclose(target.density(z)[1], numeric, atol=1e-6)
    np.testing.assert_allclose(target.whiten(target.coordinates(0 * z)), 0, atol=1e-8)


def test_the_target_is_the_posterior_of_parameters_and_spreads(small):
    """Its density is checked against the plain formula and a numerical Jacobian of its maps."""
    solution = fm.LSMR(small.captures, **QUICK).fit()._solution
    optimum, inflation = solution.optimum, 2.0
    problem, penalties = optimum.problem, {p.name: p for p in optimum.problem.structure.penalties}
    given = problem.tempered(inflation), optimum.x, optimum.estimate.covariance
    target = Target(*given, None, solution.geometry())

    def values(z):
        return np.append(problem.working(target.coordinates(z))[problem.free], target.spreads(z))

    def plain(z):
        x, spreads = (
            target.coordinates(z),
            dict(zip(target.spread_names, target.spreads(z), strict=True)),
        )
        total = -problem.with_spreads(spreads).value(x) - problem.log_likelihood(x) * (
            1 - 1 / inflation
        )
        for name, spread in spreads.items():
            total += stats.gamma(2, scale=penalties[name].typical_spread).logpdf(spread)
            total -= penalties[name].size * np.log(spread)
        return total + np.linalg.slogdet(jacobian(values, z))[1]

    points = np.random.default_rng(0).normal(size=(3, optimum.x.size + len(target.spread_names)))
    differences = [target.density(z)[0] - plain(z) for z in points]
    assert np.ptp(differences) < 1e-3 < np.ptp([plain(z) for z in points]) / 1000


def test_following_the_ridge_keeps_the_posterior_and_flattens_it(chub):
    optimum = (
        fit := fm.LSMR(fm.read_lsmr(chub / "HBC2011_ANNUAL.dat"), starts=1).fit()
    )._solution.optimum
    problem = optimum.problem.private()
    problem.fixed_spreads = frozenset(problem.spreads)
    given = problem, optimum.x, optimum.estimate.covariance
    plain, bent = (
        Target(*given),
        Target(*given, geometry=Geometry(fit._solution.geometry().mixture)),
    )
    points = np.random.default_rng(0).normal(size=(40, fit._solution.optimum.x.size))
    z = 0.5 * points[0]
    np.testing.assert_allclose(bent.whiten(bent.coordinates(z)), z, atol=1e-7)
    assert bent.density(z)[0] == pytest.approx(plain.density(plain.whiten(bent.coordinates(z)))[0])
    slopes = jacobian(lambda at: plain.whiten(bent.coordinates(at)), z)
    assert np.linalg.det(slopes) == pytest.approx(1, abs=1e-3)
    before, after = (np.std([t.density(z)[0] + z @ z / 2 for z in points]) for t in (plain, bent))
    assert after < before / 3


def test_a_samplers_coordinates_keep_the_increment_while_its_factors_trade_off(small):
    solution = fm.LSMR(small.captures, **QUICK).fit()._solution
    problem, x = solution.optimum.problem, solution.optimum.x
    # With ten times the errors, as in a small programme, the curve of the ridge matters.
    given = problem, x, 100 * solution.optimum.estimate.covariance

    def scatter(geometry):
        target, lengths = Target(*given, geometry=geometry), solution.survey.midpoints
        draws = np.random.default_rng(0).normal(size=(200, x.size + len(target.spread_names)))
        p = pd.DataFrame([problem.natural(target.coordinates(z)) for z in draws])
        linf, softness, k = (p[[name]].to_numpy() for name in ("linf", "softness", "k"))
        gains = -np.expm1(-k) * softness * np.logaddexp(0, (linf - lengths) / softness)
        return np.log(gains + 1e-300).std(axis=0).min()

    assert scatter(Geometry(products=solution.geometry().products)) < scatter(None) / 2


def test_the_diagnostics_are_arvizs():
    arviz, random = import_extra("arviz"), np.random.default_rng(0)
    draws = random.normal(size=(4, 600, 3))
    for i in range(1, 600):
        draws[:, i] += [0, 0.5, 0.8] * draws[:, i - 1]
    draws[0, :, 2] *= 1.5
    np.testing.assert_allclose(
        r_hat(draws), [arviz.rhat(draws[..., i]) for i in range(3)], rtol=1e-6
    )
    np.testing.assert_allclose(
        effective_size(draws), [arviz.ess(draws[..., i]) for i in range(3)], rtol=0.03
    )


@pytest.mark.floors
def test_lsmr_by_the_command(cli, small, tmp_path):
    """A fit that chooses its classes spans several forms, while a posterior is of one alone."""
    fit = fm.LSMR(small.captures, **QUICK, catchability="even", availability="always").fit()
    fit.save(tmp_path / "fishmark-out", report=False)
    assert cli("sample", "fishmark-out", "--chains", 2, "--draws", 300, "--warmup", 150)[0] == 0
    found, own = pd.read_csv(tmp_path / "fishmark-out" / "posterior_abundance.csv"), fit.abundance()
    assert ((found["estimate"] - own["estimate"]).abs() < own["se"]).all()
    assert (
        (found["upper"] - found["lower"]) / (own["upper"] - own["lower"])
    ).mean() == pytest.approx(1, abs=0.2)
    assert "The chains" in (tmp_path / "fishmark-out" / "report.html").read_text("utf-8")
    fit.save(tmp_path / "fishmark-out", report=False)
    assert not list((tmp_path / "fishmark-out").glob("posterior*"))


@pytest.mark.parametrize("method", ["nuts", "metropolis"])
def test_the_seed_alone_decides_and_arviz_takes_the_draws(small, method):
    fit = fm.ASMR(small.captures, linf=400, k=0.18, mortality=0.12, terminal_age=6).fit()
    one, two, other = (
        fit.sample(2, 30, seed, method, warmup=40, jobs=jobs)
        for seed, jobs in ((1, 1), (1, 2), (2, 2))
    )
    assert one.draws().equals(two.draws())
    assert not one.draws().equals(other.draws())
    exported = one.to_arviz().posterior
    np.testing.assert_array_equal(
        exported["abundance"].sel(abundance_of="2011").to_numpy().ravel(),
        one.draws()["abundance[2011]"],
    )
    assert exported["terminal_unmarked"].shape[:2] == (2, 30)


def test_chains_in_different_optima_are_reported(chub):
    fit = fm.LSMR(fm.read_lsmr(chub / "HBC2011_ANNUAL.dat")).fit()
    posterior = fit.sample(2, 40, method="metropolis", warmup=20, rivals=True)
    assert not posterior.converged
    assert "settled in different optima" in posterior.warnings[0]
    assert "(+15." in posterior.warnings[0]


def test_what_cannot_be_sampled(monkeypatch):
    with pytest.raises(fm.InputError, match=r"pass\[2\] have no finite estimate"):
        fm.Huggins(histories(("100", 30), ("001", 25), ("101", 10)), "pass").fit().sample()
    monkeypatch.setitem(sys.modules, "nutpie", None)
    monkeypatch.setitem(sys.modules, "arviz", None)
    fit = fm.Huggins(TWO_PASSES).fit()
    with pytest.raises(fm.InputError, match=r"\.\[mcmc\]"):
        fit.sample()
    assert fit.sample(method="metropolis", draws=200).converged


def test_asmrs_posterior_stays_with_its_fit(small):
    fit = fm.ASMR(small.captures, linf=400, k=0.18).fit()
    target = Target(
        fit._solution.optimum.problem,
        fit._solution.optimum.x,
        fit._solution.optimum.estimate.covariance,
        fit._solution.sampling_prior(),
    )
    z = np.full(fit._solution.optimum.x.size, 0.2)
    numeric = [slope(lambda h, u=u: target.density(z + h * u)[0], 1e-3) for u in np.eye(z.size)]
    np.testing.assert_allclose(target.density(z)[1], numeric, atol=1e-6)
    found, own = fit.sample(2, 300).abundance().iloc[-1], fit.abundance().iloc[-1]
    assert abs(found["estimate"] - own["estimate"]) < own["se"]


def test_an_improper_posterior_says_so():
    table = histories(
        ("110", 10), ("101", 8), ("011", 9), ("111", 5), ("100", 20), ("010", 18), ("001", 17)
    )
    posterior = fm.Huggins(table, "pass + behavior").fit().sample(2, 200)
    assert any("Set priors" in warning for warning in posterior.warnings)
