"""Drawing from a fit's posterior: the starts, the chains, and the quantities at each draw."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._arrays import Flags, Floats
from fishmark.errors import InputError
from fishmark.inference.estimate import Progress
from fishmark.inference.evidence.averaging import drawn_by_weight
from fishmark.inference.inverse import Inverse
from fishmark.inference.optimise import ROUGH, minimise
from fishmark.inference.optimum import Optimum
from fishmark.inference.parameters import to_natural
from fishmark.inference.posterior.diagnostics import r_hat
from fishmark.inference.posterior.samplers import import_extra, metropolis, nuts, run_chains
from fishmark.inference.posterior.target import Target
from fishmark.inference.problem import Problem
from fishmark.inference.search import estimate
from fishmark.inference.threads import available_cores, on_threads, using_threads
from fishmark.results.posterior import Posterior
from fishmark.results.presentation import Presentation
from fishmark.results.solution import Solution

_SAMPLERS = {"nuts": nuts, "metropolis": metropolis}
_APART = 1.05  # an R-hat from which the chains' optima are looked for
_RIVAL_MATTERS = 7.0  # units of the objective: odds of about 1 in 1,000


def sample(
    fit: Presentation[Solution],
    chains: int,
    draws: int,
    seed: int,
    method: str,
    warmup: int,
    thin: int | None,
    rivals: bool,
    jobs: int | None,
    progress: Progress | None,
) -> Posterior:
    chains, draws = (
        check.whole("chains", chains, least=1, most=64),
        check.whole("draws", draws, least=10, most=1e6),
    )
    seed, warmup = check.whole("seed", seed), check.whole("warmup", warmup, least=20, most=1e6)
    check.choice("method", method, _SAMPLERS)
    jobs = available_cores() if jobs is None else check.whole("jobs", jobs, least=1)
    size = len(fit.solution.regular_covariance("a posterior"))
    if thin is None:
        # A random walk needs about as many steps as there are parameters to get anywhere.
        thin = 1 if method == "nuts" else min(2 * size, 100)
    thin = check.whole("thin", thin, least=1)
    held_at_once = draws * thin if method == "nuts" else draws
    if chains * held_at_once * size > 1e8:
        raise InputError("That many draws would take over 4 GB. Ask for fewer.")
    if method == "nuts":
        import_extra("nutpie")
    report = progress or (lambda _stage, _share: None)
    settings: dict[str, Any] = {
        "method": method,
        "chains": chains,
        "draws": draws,
        "warmup": warmup,
        "thin": thin,
        "seed": seed,
        "rivals": check.flag("rivals", rivals),
    }

    weights, models = zip(*fit.solution.components(), strict=True)
    model_of = np.array(drawn_by_weight(np.array(weights), draws))
    used, counts = np.unique(model_of, return_counts=True)
    ends, parts = np.append(0, np.cumsum(warmup + counts) / np.sum(warmup + counts)), []
    for i, (model, count) in enumerate(zip(used, counts.tolist(), strict=True)):

        def tell(stage: str, share: float, i: int = i) -> None:
            report(stage, ends[i] + share * (ends[i + 1] - ends[i]))

        with using_threads(jobs):
            own = _chains_for(settings, count) if i else {"draws": count}
            found = _chains(models[model], settings | own, 3 * i, jobs, tell)
        parts.append(found.first(chains * count))

    # Each model's draws take their turns in every chain. A parameter that it lacks is missing.
    order, names = np.argsort(np.argsort(model_of, kind="stable")), parts[0].parameters.columns

    def joined(arrays: Iterable[Any]) -> Any:
        shaped = [
            np.reshape(own, (chains, n, own.size // (chains * n)))
            for own, n in zip(arrays, counts, strict=True)
        ]
        return np.concatenate(shaped, axis=1)[:, order]

    values = joined(own.parameters.reindex(columns=names).to_numpy() for own in parts)
    return Posterior(
        fit,
        settings,
        pd.DataFrame(values.reshape(chains * draws, -1), columns=names),
        fit.solution.posterior_quantities()[0],
        joined(own.quantities for own in parts),
        joined(own.diverged for own in parts)[:, :, 0],
        parts[0].warnings,
        model_of,
    )


@dataclass(frozen=True, eq=False)
class _Draws:
    """Of one model."""

    parameters: pd.DataFrame  # a row for each draw of each chain in turn
    quantities: Floats  # the last axis runs over the quantities
    diverged: Flags
    warnings: list[str]

    def first(self, draws: int) -> "_Draws":
        """So many draws, with the chains laid end to end."""
        quantities = self.quantities.reshape(self.diverged.size, -1)[:draws]
        return _Draws(
            self.parameters[:draws], quantities, self.diverged.ravel()[:draws], self.warnings
        )


def _chains_for(settings: Mapping[str, Any], count: int) -> dict[str, int]:
    """The chains and draws that give a model of lesser weight `count` draws in every chain.

    It has so few chains that none spends more draws on tuning than it keeps.
    """
    total = settings["chains"] * count
    chains = min(max(total // settings["warmup"], 1), settings["chains"])
    return {"chains": chains, "draws": -(-total // chains)}


def _chains(
    solution: Solution, settings: Mapping[str, Any], stream: int, jobs: int, report: Progress
) -> _Draws:
    """Samples one model. It uses three streams of random numbers, from `stream` on."""
    chains, draws, seed = (settings[name] for name in ("chains", "draws", "seed"))
    sampler, optimum = _SAMPLERS[settings["method"]], solution.optimum
    problem, covariance = optimum.problem, solution.regular_covariance("a posterior")
    sampled, mode, around = _peak(optimum, covariance, jobs)
    target = Target(sampled, mode, around, solution.sampling_prior(), solution.geometry())
    optima = [mode, *(rival.x for rival in optimum.estimate.rivals if settings["rivals"])]
    starts = [_start(target, optima[i % len(optima)], [seed, i, stream]) for i in range(chains)]
    lengths = settings["warmup"], draws, settings["thin"]
    whitened, diverged = run_chains(
        lambda i, tell: sampler(target.private(), starts[i], [seed, i, stream + 1], *lengths, tell),
        chains,
        jobs,
        lambda share: report("Sampling", 0.9 * share),
    )
    report("Summarising", 0.9)
    points = np.array([[target.coordinates(z) for z in chain] for chain in whitened])
    draw = solution.posterior_quantities()[1]

    def drawn(chain: int) -> list[Floats]:
        random = np.random.default_rng([seed, chain, stream + 2])
        return [draw(x, random) for x in points[chain]]

    values = np.array([[problem.working(x)[problem.free] for x in chain] for chain in points])
    for i, name in enumerate(problem.names):
        values[..., i] = to_natural(problem.parameters[problem.index[name]].scale, values[..., i])
    natural = pd.DataFrame(values.reshape(chains * draws, -1), columns=problem.names)
    fixed = {p.name: p.start for p in problem.parameters if p.fixed}
    columns: dict[str, Any] = fixed | {name: natural[name] for name in problem.names}
    derived = pd.DataFrame(optimum.derived.values(columns), index=natural.index)
    spreads = pd.DataFrame(
        np.array([target.spreads(z) for z in whitened.reshape(chains * draws, -1)]),
        columns=[f"spread[{name}]" for name in target.spread_names],
    )
    return _Draws(
        pd.concat([natural, derived, spreads], axis=1),
        np.array(on_threads(drawn, range(chains))),
        diverged,
        _optima_warnings(optimum, points, covariance) if stream == 0 else [],
    )


def _peak(optimum: Optimum, covariance: Floats, threads: int) -> tuple[Problem, Floats, Floats]:
    """The problem to sample, with a mode and a covariance that serve to whiten it.

    Overdispersion weakens the data, and not the priors, so it moves the mode.
    """
    if optimum.inflation == 1:
        return optimum.problem, optimum.x, covariance
    problem, wider = optimum.problem.tempered(optimum.inflation), covariance * optimum.inflation
    found = estimate(problem, optimum.x, inverse=Inverse.of(covariance), threads=threads)
    if found.covariance is None:
        return problem, optimum.x, wider
    return problem.with_spreads(found.spreads), found.x, found.covariance


def _start(target: Target, optimum: Floats, seed: list[int]) -> Floats:
    """A draw from the normal approximation, brought in until its density is plausible."""
    centre = target.whiten(optimum)
    offset, least = (
        np.random.default_rng(seed).normal(size=centre.size),
        target.density(centre)[0] - centre.size - 5,
    )
    for _ in range(40):
        if target.density(centre + offset)[0] > least:
            break
        offset *= 0.8
    return centre + offset


def _optima_warnings(optimum: Optimum, points: Floats, covariance: Floats) -> list[str]:
    problem, found, scores = optimum.problem, optimum.estimate, r_hat(points)
    if len(points) > 1 and np.nanmax(scores) > _APART:
        ends = [
            minimise(problem, np.median(chain, axis=0), Inverse.of(covariance), ROUGH)
            for chain in points
        ]
        excess = np.array([end.value for end in ends]) - found.objective
        if np.ptp(excess) > 0.05:
            name = problem.names[
                int(
                    np.argmax(
                        np.ptp([end.x for end in ends], axis=0) / np.sqrt(np.diag(covariance))
                    )
                )
            ]
            places = "; ".join(
                f"chain {i + 1} at {problem.natural(end.x)[name]:.4g} "
                f"({end.value - found.objective:+.1f})"
                for i, end in enumerate(ends)
            )
            return [
                f"The chains settled in different optima. Their {name}, with the objective beside "
                f"the fit's: {places}. The share of the chains in an optimum is not its "
                "probability."
            ]
    near = [
        rival.excess for rival in found.rivals if rival.excess / optimum.inflation < _RIVAL_MATTERS
    ]
    return (
        [
            f"A rival optimum is only {max(min(near), 0):.1f} units worse, and the chains may not "
            "have visited it. Start some there with --rivals."
        ]
        if near
        else []
    )
