"""The engine's speed: beside TMB, on very many fish, and beside the two special cores."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import fishmark as fm
from benchmarks.encounters.fish import as_table, moving_fish
from benchmarks.measure import DATA, NO_DATA, Row, duration, in_new_process, seconds
from benchmarks.peers.workers import missing

_ROUNDS = 15
_LARGE = """
from benchmarks.encounters.speed import many_fish
histories = many_fish({fish}, {occasions})
work = lambda: fm.Multistate(histories, "state + length", "state").fit().movement()
result = dict(seconds=seconds(work, repeats=1))
"""


def many_fish(fish: int, occasions: int) -> fm.Histories:
    moves, years = np.full((4, 4), 0.1) + 0.6 * np.eye(4), np.ones(occasions - 1)
    chances = np.linspace(0.7, 0.85, 4), np.linspace(0.3, 0.6, 4)
    table = moving_fish(np.random.default_rng(0), fish, years, *chances, moves, slope=0.3)
    return fm.read_histories(table)


def _our_times(geese: fm.Histories) -> list[float]:
    def build(**settings: int) -> fm.Multistate:
        return fm.Multistate(geese, "state", "state", **settings)

    single = build(starts=1)
    layout, x = single._layouts[0], single.start
    return [
        seconds(lambda: single.objective(x), calls=200, repeats=1),
        seconds(lambda: layout.fit().estimate(None), repeats=3),
        seconds(lambda: build().fit().movement(), repeats=3),
    ]


def beside_tmb() -> Iterator[Row]:
    """Compiling is not counted. Both start from the same values, once, and then give errors."""
    path = DATA / "encounters" / "geese.csv"
    if not path.exists() or "TMB" in missing():
        yield ("TMB", f"skipped: it needs {missing()['TMB']}", "") if path.exists() else NO_DATA
        return
    geese, here, rounds = fm.read_histories(path), Path(__file__).parent, []
    ours = fm.Multistate(geese, "state", "state").fit().log_likelihood
    with tempfile.TemporaryDirectory() as folder:
        command = ["Rscript", here / "multistate_tmb.R", path]
        command.append(shutil.copy(here / "multistate_tmb.cpp", folder))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, text=True, bufsize=1, **pipes) as peer:
            for _ in range(_ROUNDS):
                peer.stdin.write("\n")
                line = next(own for own in peer.stdout if own.startswith("times"))
                log_likelihood, gradient, taping, fitting = map(float, line.split()[1:])
                np.testing.assert_allclose(log_likelihood, ours, rtol=0, atol=1e-3)
                rounds.append([[gradient, fitting, taping + fitting], _our_times(geese)])
    names = [
        "a gradient",
        "the fit with errors",
        "from the table to the results, with our 5 starts",
    ]
    for name, times, aim in zip(names, np.transpose(rounds), ["", "at least 10", ""], strict=True):
        theirs, own = map(duration, np.median(times, axis=1))
        yield (
            f"the geese, {name}: TMB's {theirs} over our {own}",
            f"{np.median(times[0] / times[1]):.1f}",
            aim,
        )


def large() -> Iterator[Row]:
    whole = in_new_process(_LARGE.format(fish=100_000, occasions=20))
    yield (
        "100,000 fish, 20 occasions, 4 states and length",
        duration(whole["seconds"]),
        "about 10 s",
    )
    yield "its peak memory", f"{whole['mb']:.0f} MB", "1,000 MB"
    for what, size in (("fish", (50_000, 20)), ("occasions", (100_000, 10))):
        half = in_new_process(_LARGE.format(fish=size[0], occasions=size[1]))
        yield (
            f"its time over that of half the {what}",
            f"{whole['seconds'] / half['seconds']:.1f}",
            "2",
        )


def special_cores() -> Iterator[Row]:
    """A special core is kept only while it is clearly faster."""
    random = np.random.default_rng(0)
    caught = (random.random((20_000, 10)) < 0.3).astype(int)
    table = as_table(caught, length=random.normal(300, 50, len(caught)))
    for model in (fm.CJS(table, "length", "time"), fm.Huggins(table, "length + behavior")):
        solution = model.fit()._solution
        engine, x = solution._carried_to(solution.data).logits.problem, solution.optimum.x
        own, general = (
            seconds(lambda problem=problem, x=x: problem.evaluate(x), calls=20)
            for problem in (solution.optimum.problem, engine)
        )
        yield (
            f"{type(model).__name__}: the engine's gradient over the special core's",
            f"{general / own:.1f}",
            "over 1",
        )


def rows() -> Iterator[Row]:
    yield from beside_tmb()
    yield from large()
    yield from special_cores()
