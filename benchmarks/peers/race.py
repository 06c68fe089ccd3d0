"""Gradients and whole fits of the chub data, by fishmark and by each peer.

A peer cannot estimate the spreads of the penalties, so all fit at the same fixed spreads, from
the same single start. A peer's time leaves out compiling and taping, and its standard errors are
those of the parameters alone. Ours includes building the model, and errors for abundance too.
"""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np

import fishmark as fm
from benchmarks.measure import NO_DATA, Row, chub_models, duration, have_real_data, seconds
from benchmarks.peers.description import describe
from benchmarks.peers.workers import Ask, compile_tmb, missing, worker

_AGREE = 1e-8  # of the value, and of the gradient's largest entry
_ROUNDS, _FIT_ROUNDS = 15, 5
_ROUND_SECONDS = 0.2


@contextmanager
def _one_core() -> Iterator[None]:
    """For this process, and those that it starts. Linux only."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def _agreement(model: fm.LSMR, peer: str, ask: Ask, points: list[np.ndarray]) -> Row:
    worst = 0.0
    for x in points:
        (value, gradient), theirs = model.objective(x), ask(work="gradient", x=x, calls=1)
        errors = (
            abs(theirs["value"] / value - 1),
            np.abs(theirs["gradient"] - gradient).max() / np.abs(gradient).max(),
        )
        worst = np.max([worst, *errors])
    if not worst < _AGREE:
        raise RuntimeError(f"{peer} differs from fishmark by {worst:.1e}, so it is not timed.")
    return f"{peer} differs in value or gradient by", f"{worst:.0e}", f"{_AGREE:.0e}"


def _in_turn(what: str, runs: dict[str, Callable[[], float]], rounds: int, aim: int) -> list[Row]:
    """The ratio is taken within each round, since a machine's speed drifts."""
    times = np.array([[run() for run in runs.values()] for _ in range(rounds)])
    medians = np.median(times, axis=0)
    rows = [(f"{what}, {name}", duration(t), "") for name, t in zip(runs, medians, strict=True)]
    if len(runs) > 1:
        ratios = times[:, 1 + medians[1:].argmin()] / times[:, 0]
        measured = f"{np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})"
        rows.append((f"{what}, the faster peer over fishmark", measured, f"at least {aim}"))
    return rows


def _gradients(model: fm.LSMR, peers: dict[str, Ask], x: np.ndarray) -> list[Row]:
    def ours(calls: int) -> float:
        return seconds(lambda: model.objective(x), calls=calls, repeats=1)

    def theirs(ask: Ask, calls: int) -> float:
        return ask(work="gradient", x=x, calls=calls)["seconds"] / calls

    runs = {"fishmark": ours} | {peer: partial(theirs, ask) for peer, ask in peers.items()}
    sized = {name: partial(run, round(_ROUND_SECONDS / run(3)) + 1) for name, run in runs.items()}
    return _in_turn("value and gradient", sized, _ROUNDS, 10)


def _fits(make: Callable[[], fm.LSMR], peers: dict[str, Ask]) -> list[Row]:
    start, reached = make().start, {}

    def whole() -> None:
        fit = make().fit(threads=1)
        if not fit.converged:
            raise RuntimeError(fit.warnings[0])
        _ = fit.abundance(), fit.recruitment(), fit.parameters
        reached["fishmark"] = fit._solution.optimum.estimate.objective

    def theirs(peer: str) -> float:
        answer = peers[peer](work="fit", x=start)
        reached[peer] = answer["value"]
        return answer["seconds"]

    runs = {"fishmark": lambda: seconds(whole)} | {peer: partial(theirs, peer) for peer in peers}
    rows = _in_turn("fit with standard errors", runs, _FIT_ROUNDS, 20)
    excess = {peer: reached[peer] - reached["fishmark"] for peer in peers}
    return rows + [(f"{p}'s minimum less ours", f"{e:+.3f}", "") for p, e in excess.items()]


def _race(make: Callable[..., fm.LSMR], names: list[str], folder: Path) -> Iterator[Row]:
    model = make()
    problem = model._problem
    make = partial(make, spreads=dict(problem.spreads), starts=1)
    best = make().fit(threads=1)._solution.optimum.estimate.x
    near = best + np.random.default_rng(0).normal(0, 0.01, best.size)
    with ExitStack() as stack:
        peers = {n: stack.enter_context(worker(n, describe(problem), folder)) for n in names}
        for peer, ask in peers.items():
            first = ask(work="gradient", x=model.start, calls=1)["seconds"]
            yield f"{peer}'s first call, which is not counted", duration(first), ""
            yield _agreement(model, peer, ask, [model.start, near])
        yield from _gradients(model, peers, best)
        yield from _fits(make, peers)


def rows() -> Iterator[Row]:
    if not have_real_data():
        yield NO_DATA
        return
    needs = missing()
    yield from ((peer, f"skipped: it needs {need}", "") for peer, need in needs.items())
    names = [peer for peer in ("TMB", "JAX") if peer not in needs]
    with tempfile.TemporaryDirectory() as scratch, _one_core():
        folder = Path(scratch)
        if "TMB" in names:
            took = seconds(lambda: compile_tmb(folder), repeats=1)
            yield "compiling for TMB, which is not counted", duration(took), ""
        for likelihood, make in chub_models().items():
            for what, *figures in _race(make, names, folder):
                yield f"{likelihood}, {what}", *figures
