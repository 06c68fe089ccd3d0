"""A scenario's settings as users give them. `scenario.py` has their defaults, and checks them."""

from collections.abc import Sequence
from typing import Annotated, Any, TypedDict


class ScenarioKeywords(TypedDict, total=False):
    first_year: Annotated[int, "The year in which the population begins."]
    first_sampled: Annotated[int, "The year of the first trip."]
    last_year: Annotated[int, "The year of the last trip."]
    unsampled_years: Annotated[Sequence[int], "The years without sampling."]
    max_age: Annotated[int, "The age at which all fish die."]
    recruits: Annotated[float, "The median number of recruits in a year."]
    recruit_sd: Annotated[float, "The standard deviation of their logarithm."]
    recruit_autocorrelation: Annotated[float, "The correlation of that log from year to year."]
    recruit_trend: Annotated[float, "The yearly change in that logarithm, from `first_sampled` on."]
    recruit_age: Annotated[int, "The age of recruits."]
    recruit_length: Annotated[
        float | None, "Their mean length in mm. None puts each on its own growth curve."
    ]
    recruit_length_sd: Annotated[float, "The standard deviation of that length, in mm."]
    length_zero_age: Annotated[float, "The age at which a growth curve passes through zero."]
    linf: Annotated[float, "The mean asymptotic length, in mm."]
    linf_cv: Annotated[float, "Its coefficient of variation between fish."]
    k: Annotated[float, "The yearly rate of growth."]
    mortality: Annotated[float, "The yearly rate of death at `linf`."]
    by_age: Annotated[bool, "Whether survival and capture follow the mean length at a fish's age."]
    gears: Annotated[
        Sequence[Any], "The gears, each as a dictionary. The manual lists their settings."
    ]
    effort_sd: Annotated[float, "The standard deviation of the log of effort between trips."]
    effort_trend: Annotated[float, "The yearly change in that log, about the programme's middle."]
    effort_step: Annotated[float, "The factor by which effort changes in `effort_step_year`."]
    effort_step_year: Annotated[int, "The first year with the changed effort."]
    tagging_length: Annotated[float, "Fish are tagged from this length in mm."]
    record_untagged: Annotated[bool, "Whether smaller fish are recorded too."]
    measurement_sd: Annotated[float, "The error of one measurement, in mm."]
    adult_length: Annotated[float, "Fish count as adults from this length in mm."]
    tag_shedding: Annotated[float, "The yearly rate at which tags are lost."]
    handling_mortality: Annotated[float, "The share of released fish that die."]
    tagging_loss: Annotated[float, "The share of newly tagged fish that die."]
    catchability_sd: Annotated[float, "The spread between fish of the log capture rate, for life."]
    catchability_form: Annotated[str, "Its distribution: lognormal, gamma or two-point."]
    skip_chance: Annotated[float, "The chance that a fish is out of reach on a trip."]
    skip_memory: Annotated[float, "The chance that it keeps that state, or the other, for a year."]
    area_effort: Annotated[Sequence[float], "For each area, its share of the gears' full effort."]
    area_unsampled_years: Annotated[Sequence[int], "The years in which the last area is missed."]
    move_rate: Annotated[float, "The yearly rate at which a fish jumps to another area."]
    growth_trend: Annotated[
        float, "The yearly change in the log of growth, from `first_sampled` on."
    ]
    mortality_trend: Annotated[float, "The same for mortality."]
    passes: Annotated[int | Sequence[int], "The passes on each trip. A list is taken year by year."]
    removal_passes: Annotated[int, "The last passes of a trip, whose catch is not let go."]
    trap_response: Annotated[
        float, "Is added to the logit of capture once a fish was caught on that trip."
    ]
    hold_fish: Annotated[bool, "Whether caught fish are held until the trip's last pass is over."]
    single_pass_share: Annotated[
        float, "The share of fish at a second site, which has one pass a trip."
    ]
    mortality_exponent: Annotated[
        float, "The power of length in mortality. The adult length's rate stays."
    ]
    mortality_sd: Annotated[float, "The spread of the log of mortality between intervals."]
    flood_years: Annotated[
        Sequence[int], "A flood comes just before the first trip of these years."
    ]
    flood_mortality: Annotated[float, "The share of the fish, of every length, that a flood kills."]
    immigration: Annotated[
        float, "The yearly rate at which untagged fish join, like those present."
    ]
    unmeasured_share: Annotated[float, "The share of the recaptures that are not measured."]
    unmeasured_new_share: Annotated[float, "The same for the fish that are given a tag."]
    double_tagged: Annotated[float, "The share of newly tagged fish that get a second tag."]
    tag2_shedding: Annotated[float | None, "Its yearly rate of loss, if not `tag_shedding`."]
    early_shedding: Annotated[float, "The share of all tags that are lost just after tagging."]
    scars: Annotated[bool, "Whether crews record the fish that have lost all their tags."]
    antenna_chance: Annotated[float, "The chance that antennas detect a tagged fish in a year."]
    antenna_sd: Annotated[float, "The spread between fish of the log rate of that, for life."]
    antenna_years_off: Annotated[Sequence[int], "The calendar years in which antennas are off."]
    stocked: Annotated[int, "The tagged fish that are stocked each year from `first_sampled` on."]
    stocked_length: Annotated[float, "Their mean length in mm. It varies by a tenth."]
    stocking_survival: Annotated[float, "The share of them that live through their release."]
    stocking_date: Annotated[str | None, "As MM-DD. By default it is just after the first trip."]
    fishing_mortality: Annotated[float, "The yearly rate at which anglers keep legal fish."]
    fishing_sd: Annotated[float, "The SD between years of the log of the anglers' effort."]
    fishing_season: Annotated[float, "That effort is this share higher in mid-July."]
    legal_length: Annotated[float, "The length in mm from which fish may be kept."]
    legal_max_length: Annotated[float | None, "The length from which they may not, in a slot."]
    let_go_rate: Annotated[float, "The yearly rate at which anglers catch fish and let them go."]
    hooking_mortality: Annotated[float, "The share of those fish that die."]
    tags_cut_off: Annotated[bool, "Whether anglers cut off the tags of those fish."]
    mixing: Annotated[float, "The factor on fishing in the three months after a fish's release."]
    reporting_rate: Annotated[float, "The share of the standard tags that anglers report."]
    reward_share: Annotated[float, "The share of new tags that pay 100, and are all reported."]
    creel_cv: Annotated[float | None, "The CV of a creel's yearly totals, if there is a creel."]
    rule_year: Annotated[int | None, "The year from whose census a new rule of fishing holds."]
    new_fishing_mortality: Annotated[float, "The rate of fishing in every year of the new rule."]
    new_legal_length: Annotated[float, "The least legal length in mm under the new rule."]
    aged_share: Annotated[float, "The share of the captures whose age is read."]
    aged_per_length: Annotated[
        int, "Or so many unmarked fish of each twentieth of linf, on a pass."
    ]
    ageing_cv: Annotated[float, "The error of a read age."]
    ageing_slope: Annotated[float, "The years that are read for each true year beyond the third."]
    weight_a: Annotated[
        float, "If above 0, fish are weighed: grams are this times mm to `weight_b`."
    ]
    weight_b: Annotated[float, "The power of length in weight."]
    weight_sd: Annotated[float, "The SD of the log of one weight."]
    condition_sd: Annotated[float, "The SD between years of the log of weight at length."]
    trip_dates: Annotated[
        Sequence[str], "Each year's trips, as MM-DD. The yearly truth is counted at the first."
    ]
    recruit_trip: Annotated[int, "The trip of the year just before which the recruits arrive."]
    growth_season: Annotated[
        float, "Growth is this share faster in mid-July, and slower in winter."
    ]
    mortality_season: Annotated[float, "The same for mortality."]
    drawn: Annotated[
        Sequence[str], "The settings to draw at random, as the scenario ordinary does."
    ]
