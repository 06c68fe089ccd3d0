"""The data file of the original ASMR program."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark._files import PathLike
from fishmark.data.formats.admb import NumberStream, format_sections
from fishmark.data.limits import check_limit
from fishmark.data.saved import LAST_YEAR, saved_floats, saved_integers, saved_year
from fishmark.errors import InputError


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AgeCounts:
    """New marks and recaptures by year and age, from `read_asmr`. A fish counts once a year.

    Attributes:
        source: The name of the file or table.
        years: The years, in order.
        ages: The ages in years, in order.
        k: The yearly rate of the growth curve.
        linf: Its asymptotic length in mm.
        length_at_age: The length in mm at each age.
        terminal_age: The oldest age with a free abundance in the last year.
        block_ends: The last year of each block of vulnerability. The last block runs on.
        marked: The new marks, by year and age.
        recaptures: The recaptures, by year and age.
        recaptures_by_tagging_year: The same, by the year of tagging first.
    """

    source: str
    years: Integers
    ages: Integers
    k: float
    linf: float
    length_at_age: Floats
    terminal_age: int
    block_ends: Integers
    marked: Integers
    recaptures: Integers
    recaptures_by_tagging_year: Integers

    def __repr__(self) -> str:
        return (
            f"{self.source}: {self.marked.sum():,} new marks and {self.recaptures.sum():,} "
            f"recaptures, {self.years[0]} to {self.years[-1]}, ages {self.ages[0]} to "
            f"{self.ages[-1]}"
        )


def ages_until(counts: AgeCounts, year: int, oldest: int) -> AgeCounts:
    end, ages = year - counts.years[0] + 1, counts.ages <= oldest
    return replace(
        counts,
        years=counts.years[:end],
        ages=counts.ages[ages],
        length_at_age=counts.length_at_age[ages],
        marked=counts.marked[:end, ages],
        recaptures=counts.recaptures[:end, ages],
        recaptures_by_tagging_year=counts.recaptures_by_tagging_year[:end, :end, ages],
    )


def ages_to_json(counts: AgeCounts) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in vars(counts).items()}


def ages_from_json(saved: Mapping[str, Any]) -> AgeCounts:
    years, ages = shape = saved_integers(saved, "marked", (-1, -1)).shape
    check_limit("steps", years, "its data")
    check_limit("ages", ages, "its data")
    axes = {
        "years": saved_integers(saved, "years", (years,), LAST_YEAR),
        "ages": saved_integers(saved, "ages", (ages,), LAST_YEAR),
    }
    if any((np.diff(axis) != 1).any() for axis in axes.values()):
        raise InputError("its years or ages have a gap")
    by_cohort = saved_integers(saved, "recaptures_by_tagging_year", (years, *shape))
    return AgeCounts(
        source=saved["source"],
        years=axes["years"],
        ages=axes["ages"],
        k=float(saved_floats(saved, "k", ())),
        linf=float(saved_floats(saved, "linf", ())),
        length_at_age=saved_floats(saved, "length_at_age", (ages,)),
        terminal_age=saved_year(saved, "terminal_age"),
        block_ends=saved_integers(saved, "block_ends", (-1,)),
        marked=saved_integers(saved, "marked", shape),
        recaptures=saved_integers(saved, "recaptures", shape),
        recaptures_by_tagging_year=by_cohort,
    )


def read_asmr(path: PathLike) -> AgeCounts:
    """Reads the data file of the original ASMR program.

    Args:
        path: The `.dat` file.

    Returns:
        The marks and recaptures by year and age, with the file's growth curve.

    Raises:
        InputError: If the file is damaged. The message names the section and the line.
    """
    stream = NumberStream(path)
    first, last = stream.years()
    check_limit("steps", last - first + 1, stream.source)
    youngest = stream.integer("youngest age")
    oldest = stream.integer("oldest age", least=youngest)
    check_limit("ages", oldest - youngest + 1, stream.source)
    years, ages = np.arange(first, last + 1), np.arange(youngest, oldest + 1)

    def positive(section: str, size: int) -> Floats:
        values = stream.numbers(section, size)
        stream.refuse(values <= 0, "must be above 0")
        return values

    k, linf = (float(positive(section, 1)[0]) for section in ("k", "linf"))
    lengths = positive("length at age", ages.size)
    terminal_age = stream.integer("oldest free terminal age", least=youngest, most=oldest)
    blocks = stream.integer("number of vulnerability blocks", least=1, most=years.size)
    block_ends = stream.integers("last year of each block", blocks, least=first, most=9999)
    stream.refuse(np.diff(block_ends, prepend=-1) <= 0, "is not after the year before it")
    stream.numbers("flag", 1)
    sections = ["new marks", "recaptures", *(f"recaptures of fish tagged in {y}" for y in years)]
    marked, recaptures, *by_tagging_year = (
        stream.integers(name, years.size * ages.size).reshape(years.size, -1) for name in sections
    )
    stream.finish()
    return AgeCounts(
        source=stream.source,
        years=years,
        ages=ages,
        k=k,
        linf=linf,
        length_at_age=lengths,
        terminal_age=terminal_age,
        block_ends=block_ends,
        marked=marked,
        recaptures=recaptures,
        recaptures_by_tagging_year=np.array(by_tagging_year),
    )


def format_asmr(counts: AgeCounts) -> str:
    cohorts = zip(counts.years, counts.recaptures_by_tagging_year, strict=True)
    return format_sections(
        [
            ("First and last year", counts.years[[0, -1]]),
            ("Youngest and oldest age", counts.ages[[0, -1]]),
            ("von Bertalanffy k", counts.k),
            ("Linf (mm)", counts.linf),
            ("Length at each age (mm)", counts.length_at_age),
            ("Oldest age with a free terminal abundance", counts.terminal_age),
            ("Number of vulnerability blocks", len(counts.block_ends)),
            ("Last year of each block", counts.block_ends),
            ("Flag for deviations in mortality; negative is off", -1),
            ("New marks, year by age", counts.marked),
            ("Recaptures, year by age", counts.recaptures),
            *((f"Recaptures of fish tagged in {year}", table) for year, table in cohorts),
        ]
    )
