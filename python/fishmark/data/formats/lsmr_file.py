"""The data file of the original LSMR program."""

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark._files import PathLike
from fishmark.data.formats.admb import NumberStream, format_sections
from fishmark.data.limits import check_limit
from fishmark.data.shapes.counts import STEPS_PER_YEAR, LengthCounts, sampled
from fishmark.errors import InputError


def read_lsmr(path: PathLike) -> LengthCounts:
    """Reads the data file of the original LSMR program.

    Args:
        path: The `.dat` file, whose lengths are in cm.

    Returns:
        The catches by gear, step and length, with the lengths in mm.

    Raises:
        InputError: If the file is damaged. The message names the section and the line.
    """
    stream = NumberStream(path)
    first_year, last_year = stream.years()
    per_year = _steps_per_year(stream)
    steps = (last_year - first_year + 1) * per_year
    check_limit("steps", steps, stream.source)
    rows, columns, bins = stream.peek(6)[3:]
    if rows == steps and columns - bins in (1, 2):
        raise InputError(
            f"{stream.source} has an older layout of LSMR's data, with one table and no gears or "
            f"effort: the years are followed by its {steps} rows and {columns:g} columns. fishmark "
            "reads the layout that gives the number of gears there. Rearrange the file as the "
            "manual's page on input describes, or start from the capture table."
        )
    gears = stream.integer("number of gears", least=1)
    check_limit("gears", gears, stream.source)
    edges = _edges(stream)
    bins = len(edges) - 1

    shapes = stream.integers("rows and columns of each gear", 2 * gears).reshape(gears, 2)
    stream.refuse((shapes != steps) & [True, False], f"rows do not match the {steps} steps")
    stream.refuse(
        ~np.isin(shapes - bins, (1, 2)) & [False, True],
        f"columns do not match the {bins} bins, the year and perhaps the step",
    )
    effort = np.array(
        [stream.numbers(f"effort of gear {g + 1}", steps, least=0) for g in range(gears)]
    )

    step = np.arange(steps)
    labels = np.column_stack([first_year + step // per_year, step % per_year + 1])
    total, marked, recaptures = (
        np.array(
            [
                _matrix(stream, f"{section} of gear {g + 1}", labels[:, : columns - bins], bins)
                for g, columns in enumerate(shapes[:, 1])
            ]
        )
        for section in ("total catches", "new marks", "recaptures")
    )
    stream.finish()

    if (excess := np.argwhere(marked + recaptures > total)).size:
        g, t, j = excess[0]
        raise InputError(
            f"{stream.source}: in the section 'total catches of gear {g + 1}', row {t + 1} "
            f"({labels[t, 0]}) has {total[g, t, j]} fish at {edges[j]:g} mm, fewer than its "
            f"{marked[g, t, j]} new marks and {recaptures[g, t, j]} recaptures. Correct the counts."
        )
    return LengthCounts(
        source=stream.source,
        edges=edges,
        first_year=first_year,
        steps_per_year=per_year,
        gears=tuple(f"gear{g + 1}" for g in range(gears)),
        unmarked=total - recaptures,
        marked=marked,
        recaptures=recaptures,
        removed_unmarked=np.zeros_like(total),
        removed_tagged=np.zeros_like(total),
        effort=effort,
    )


def _steps_per_year(stream: NumberStream) -> int:
    length = stream.numbers("step in years", 1)[0]
    for steps in STEPS_PER_YEAR.values():
        if abs(length - 1 / steps) < 0.005 / steps:
            return steps
    raise stream.error(0, "must be 1, 0.25 or 0.0833: a year, a quarter or a month")


def _edges(stream: NumberStream) -> Floats:
    bins = stream.integer("number of bins", least=2)
    check_limit("bins", bins, stream.source)
    centimetres = stream.numbers("lower bin edges", bins, least=0)
    stream.refuse(centimetres > 10_000, "is too long for a fish, in cm")
    lower = np.round(10 * centimetres, 6)
    stream.refuse(np.diff(lower, prepend=-1) <= 0, "is not above the edge before it")
    return np.append(lower, 2 * lower[-1] - lower[-2])


def _matrix(stream: NumberStream, section: str, labels: Integers, bins: int) -> Integers:
    steps, leading = labels.shape
    rows = stream.integers(section, steps * (leading + bins)).reshape(steps, -1)
    wrong = np.zeros(rows.shape, dtype=bool)
    wrong[:, :leading] = rows[:, :leading] != labels
    if wrong.any():
        row = int(np.argmax(wrong.any(axis=1)))
        stream.refuse(
            wrong,
            f"stands where row {row + 1} should begin with {' '.join(map(str, labels[row]))}. "
            "A row before it has too few or too many numbers",
        )
    return rows[:, leading:]


def format_lsmr(counts: LengthCounts) -> str:
    years, per_year, bins = counts.years, counts.steps_per_year, len(counts.edges) - 1
    labels = np.column_stack([years, np.arange(years.size) % per_year + 1][: 1 + (per_year > 1)])
    effort = sampled(counts) * 1.0 if counts.effort is None else counts.effort
    tables = (
        ("Total catches", counts.unmarked + counts.recaptures),
        ("New marks", counts.marked),
        ("Recaptures", counts.recaptures),
    )
    return format_sections(
        [
            ("First year, last year, step in years", [years[0], years[-1], 1 / per_year]),
            (f"Number of gears ({', '.join(counts.gears)})", len(counts.gears)),
            ("Number of bins", bins),
            ("Lower bin edges (cm)", counts.edges[:-1] / 10),
            ("Rows and columns of each gear", [[years.size, labels.shape[1] + bins]] * len(effort)),
            ("Effort of each gear, by step", effort),
            *(
                (f"{title} of {gear}, step by length", np.column_stack([labels, own]))
                for title, table in tables
                for gear, own in zip(counts.gears, table, strict=True)
            ),
        ]
    )
