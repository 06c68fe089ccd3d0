"""LSMR's settings as users give them. `setup/settings.py` checks them."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from fishmark._keywords import ParameterKeywords
from fishmark.models.angler_settings import AnglerKeywords


class LSMRKeywords(ParameterKeywords, AnglerKeywords, total=False):
    adult_length: Annotated[
        float | None, "Fish count as adults from this length in mm. Set it from their biology."
    ]
    min_length: Annotated[float | None, "Catches are fitted from this length in mm."]
    min_length_by_year: Annotated[
        Mapping[Any, float], "A new `min_length` from each given year on."
    ]
    bin_width: Annotated[float | None, "The width of the length bins in mm."]
    edges: Annotated[Sequence[float] | None, "The edges of the bins in mm, in place of a width."]
    step: Annotated[str | None, "trips, year, quarter or month."]
    census: Annotated[str | None, "The date of the yearly outputs, as MM-DD."]
    pass_design: Annotated[str | None, "auto, mark, removal, days or ignore."]
    recaptures: Annotated[str | None, "The likelihood: histories, counts or cohorts."]
    preset: Annotated[str | None, "classic, or published for the model of Martell (2011)."]
    seasons: Annotated[bool | None, "Whether growth, mortality and recruitment vary by season."]
    averaging: Annotated[bool, "Whether to average the candidate models, or report the best alone."]
    immigration: Annotated[
        bool | str | None, "Whether unmarked fish move in: False, always, or True to weigh both."
    ]
    immigration_deviations: Annotated[bool | None, "Whether their rate varies by year."]
    catchability: Annotated[str | None, "even, or uneven if some fish are always easier to catch."]
    catchability_classes: Annotated[int | None, "The classes that stand for uneven catchability."]
    availability: Annotated[
        str | None, "Fish are within reach always, at random, or with memory (markov)."
    ]
    areas: Annotated[str | None, "The column of areas, between which fish may move."]
    by: Annotated[str | None, "The column of separate populations, each with its own fit."]
    detections: Annotated[Any, "The records of antennas: files, a DataFrame or `Detections`."]
    antenna_times: Annotated[Any, "A table or file of the start and end of each antenna's runs."]
    antennas: Annotated[bool, "Whether to use any detections."]
    anglers: Annotated[bool, "Whether to use any returns from anglers."]
    legal_length: Annotated[Any, "The lengths that may be kept: 400, '400:600', or a file by year."]
    protected: Annotated[Any, "The lengths that must be let go, in the same forms."]
    harvest: Annotated[Any, "A table or file of the fish harvested: year, harvest, start, end, cv."]
    ages: Annotated[bool, "Whether to use any ages."]
    aged_fish: Annotated[Any, "A table or file of fish that were aged and not tagged."]
    ageing_cv: Annotated[
        float | None, "The error of a read age. By default it is measured, or 0.1."
    ]
    recruit_age: Annotated[int | None, "With ages, the age at which fish enter the model."]
    max_age: Annotated[float | None, "The longest life, which informs natural mortality."]
    maturity_length: Annotated[float | None, "The length in mm at which half the fish are mature."]
    weight_unit: Annotated[str | None, "g, kg, lb or oz. It overrides the header."]
    unmeasured: Annotated[bool, "Whether to use the captures that have no length."]
    tag_loss: Annotated[bool, "Whether to estimate the loss of tags from second tags and scars."]
    mortality_curve: Annotated[str | None, "Mortality over length: estimated, power or lorenzen."]
    mortality_deviations: Annotated[bool | None, "Whether mortality varies over time."]
    mortality_tails: Annotated[str | None, "student or heavy, to allow for a flood, or normal."]
    mortality_blocks: Annotated[
        Sequence[int], "The years in which a new level of mortality begins."
    ]
    growth_groups: Annotated[int | None, "The number of groups of slow to fast growers."]
    growth_blocks: Annotated[Sequence[int], "The years in which a new growth curve begins."]
    growth_deviations: Annotated[bool, "Whether growth varies by year."]
    growth: Annotated[Any, "A growth fit, its folder, or increments, to inform growth."]
    transitions: Annotated[Any, "Transition matrices or their file, which fix all growth."]
    recruit_step: Annotated[int | None, "The quarter or month in which all recruits arrive."]
    recruit_length_deviations: Annotated[bool, "Whether the length of recruits varies by year."]
    recruitment_autocorrelation: Annotated[float | None, "Of log recruitment from year to year."]
    covariates: Annotated[Any, "A table or file of effort and covariates by year, step and gear."]
    effort_offset: Annotated[bool, "Whether the capture rate is proportional to effort."]
    capture_formula: Annotated[str | None, "Terms of the log capture rate."]
    recruitment_formula: Annotated[str | None, "Terms of log recruitment."]
    selectivity: Annotated[str, "spline, logistic or dome."]
    selectivity_penalty: Annotated[str | None, "What the spline pays for: its slopes or its bends."]
    selectivity_coefficients: Annotated[int, "The size of the spline."]
    selectivity_deviations: Annotated[int | None, "The size of each trip's departure from it."]
    initial_years: Annotated[int, "The years of varying recruitment before the data."]
    initial_deviations: Annotated[int, "The size of the first step's departure over length."]
    tagging_loss: Annotated[str | None, "The loss at first tagging: death, shedding or none."]
    tagging_loss_deviations: Annotated[bool | None, "Whether that loss varies between trips."]
    handling_mortality: Annotated[float, "The share of released fish that die."]
    tag_shedding: Annotated[float, "The yearly rate at which tags are lost."]
    overdispersion: Annotated[
        float | None, "The factor in every variance, in place of the measured."
    ]
    starts: Annotated[int | None, "The number of starts of the optimiser."]
    memory_limit_gb: Annotated[float, "A model that needs more is refused."]
    increment: Annotated[str, "The form of growth: soft or published."]
    growth_start: Annotated[str, "Where in its bin a fish starts: uniform or midpoint."]
    capture: Annotated[str, "competing gears, or linear as published."]
    capture_rates: Annotated[
        str | None, "random effects, free in each step, deviations or constant."
    ]
    initial_state: Annotated[str, "equilibrium, or recursion as published."]
    tags: Annotated[str, "observed, or expected as published."]
    tagging_length: Annotated[float | None, "With expected tags, the least length that is tagged."]
    tagging_length_by_year: Annotated[Mapping[Any, float], "A new one from each given year on."]
    likelihood: Annotated[str, "negative-binomial, or composition as published."]
    catch_sd: Annotated[float, "The log-normal error of the totals in a composition."]
