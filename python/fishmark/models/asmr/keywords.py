"""ASMR's settings as users give them. `settings.py` checks them."""

from collections.abc import Sequence
from typing import Annotated, Any

from fishmark._keywords import ParameterKeywords


class ASMRKeywords(ParameterKeywords, total=False):
    variant: Annotated[
        int, "1, 2 or 3. Variant 3 has a free chance of capture for each year and age."
    ]
    form: Annotated[str, "The direction of the recursion: backward or forward."]
    mortality: Annotated[
        float | None, "The yearly rate at `linf`, to fix. Otherwise it is estimated."
    ]
    mortality_deviations: Annotated[bool, "Whether mortality varies by year."]
    survival: Annotated[str, "How survival follows age: length, lorenzen or free."]
    vulnerability: Annotated[str | None, "In variants 1 and 2: logistic, free or spline."]
    vulnerability_blocks: Annotated[Sequence[int] | None, "The years in which a new curve begins."]
    full_age: Annotated[
        int | None, "With a free curve, the age from which all fish are vulnerable."
    ]
    likelihood: Annotated[str, "poisson or negative-binomial."]
    recaptures: Annotated[str, "pooled, or split by tagging-year."]
    terminal_age: Annotated[int | None, "The oldest age with a free abundance in the last year."]
    adult_age: Annotated[int, "Fish count as adults from this age."]
    ages: Annotated[str | None, "How a capture table's fish get ages: direct, drawn or recorded."]
    linf: Annotated[float | None, "The asymptotic length of the growth curve, in mm."]
    k: Annotated[float | None, "The yearly rate of the growth curve."]
    age_offset: Annotated[float, "The years that are added to an age in the growth curve."]
    length_at_age: Annotated[Any, "Lengths in mm by age, or an ASMR file that has them."]
    recruit_age: Annotated[int | None, "The youngest age."]
    max_age: Annotated[int | None, "The oldest age at tagging."]
    growth_cv: Annotated[float | None, "For drawn ages, the CV of length at age."]
    ageing_mortality: Annotated[float | None, "For drawn ages, the mortality that weighs each age."]
    draws: Annotated[int | None, "The number of drawn age assignments."]
    seed: Annotated[int, "The seed of the drawn ages."]
