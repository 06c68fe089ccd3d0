"""Markov chains on a model's posterior."""

import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Event

import numpy as np

from fishmark._arrays import Flags, Floats
from fishmark.errors import InputError
from fishmark.inference.posterior.target import Target

_TARGET_ACCEPTANCE = 0.234
_NUTS_OPTIONS = {"target_accept": 0.8, "maxdepth": 7}


def run_chains(
    chain: Callable[[int, Callable[[float], bool]], tuple[Floats, Flags]],
    chains: int,
    jobs: int,
    report: Callable[[float], None],
) -> tuple[Floats, Flags]:
    """On threads, since the core lets go of the GIL.

    A chain tells its share done, and is told to stop.
    """
    shares, stop = np.zeros(chains), Event()

    def run(index: int) -> tuple[Floats, Flags]:
        def tell(share: float) -> bool:
            shares[index] = share
            return stop.is_set()

        return chain(index, tell)

    with ThreadPoolExecutor(jobs) as pool:
        futures = [pool.submit(run, index) for index in range(chains)]
        try:
            for future in futures:
                while not future.done():
                    with suppress(TimeoutError):
                        future.result(0.2)
                    report(float(shares.mean()))
            found = [future.result() for future in futures]
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
    return np.array([draws for draws, _ in found]), np.array([diverged for _, diverged in found])


def metropolis(
    target: Target,
    start: Floats,
    seed: Sequence[int],
    warmup: int,
    draws: int,
    thin: int,
    tell: Callable[[float], bool],
) -> tuple[Floats, Flags]:
    """A random walk, whose step is tuned during the warm-up."""
    random, z, kept = np.random.default_rng(seed), start, np.zeros((warmup + draws, start.size))
    step, density = 2.38 / np.sqrt(z.size), target.density(z, False)[0]
    for i in range(len(kept)):
        for move, allowed in zip(
            random.normal(size=(thin, z.size)), random.exponential(size=thin), strict=True
        ):
            proposal = z + step * move
            other = target.density(proposal, False)[0]
            if accepted := other > density - allowed:
                z, density = proposal, other
            if i < warmup:
                step *= np.exp((accepted - _TARGET_ACCEPTANCE) / np.sqrt(thin * (i + 10)))
            if tell((i + 1) / len(kept)):
                return kept, np.zeros(0, dtype=bool)
        kept[i] = z
    return kept[warmup:], np.zeros(draws, dtype=bool)


def import_extra(name: str) -> object:
    from importlib import import_module

    try:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            return import_module(name)
    except ImportError:
        raise InputError(
            f'This needs {name}. Install the extra with: pip install ".[mcmc]". Sampling with '
            "--method metropolis needs none."
        ) from None


def nuts(
    target: Target,
    start: Floats,
    seed: Sequence[int],
    warmup: int,
    draws: int,
    thin: int,
    tell: Callable[[float], bool],
) -> tuple[Floats, Flags]:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    done, total = [0], warmup + draws * thin

    def record(z: Floats) -> dict[str, Floats]:
        done[0] += 1
        return {"z": z}

    model = from_pyfunc(
        start.size,
        lambda: target.density,
        lambda *_: record,
        [np.dtype("float64")],
        [start.shape],
        ["z"],
        make_initial_point_fn=lambda _: start,
    )
    own_seed = int(np.random.default_rng(seed).integers(2**62))
    running = nutpie.sample(
        model,
        draws=draws * thin,
        tune=warmup,
        chains=1,
        cores=1,
        seed=own_seed,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
        **_NUTS_OPTIONS,
    )
    while not tell(done[0] / total):
        with suppress(TimeoutError):
            trace = running.wait(timeout=0.2)
            diverged = trace.sample_stats["diverging"].to_numpy().reshape(draws, thin).any(axis=1)
            return trace.posterior["z"].to_numpy()[0, ::thin], diverged
    running.cancel()
    return np.zeros((0, start.size)), np.zeros(0, dtype=bool)
