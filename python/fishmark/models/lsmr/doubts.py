"""Checks of an LSMR estimate against common sense, and against estimates that assume less."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishmark._arrays import Floats
from fishmark._summary import list_names, show_number
from fishmark.data.shapes.increments import COLUMNS
from fishmark.models.lsmr.estimates.quantities import Quantities
from fishmark.models.lsmr.estimates.simple import simple_estimates
from fishmark.models.lsmr.estimates.uncaught import forecast
from fishmark.models.lsmr.headline import die_offs
from fishmark.models.lsmr.setup.places import LARGEST_CATCHABILITY_SD
from fishmark.models.lsmr.setup.starts import length_quantile
from fishmark.models.lsmr.setup.survey import Survey

# Where there are two limits, the first makes a fit doubtful and the second unsound.
_HARDLY_CAUGHT = 0.15  # the chance of capture, as a share of that of the usual adult in the catch
_HIDDEN_SHARES = (0.25, 0.5)
_AWAY_SHARES = (0.6, 0.85)
_STRONG_EVIDENCE, _LARGE_RISE = 6.0, 0.12  # the gain of a hidden class, and its effect
_CLASSES_ALLOW = 1.5  # the simple estimates are too low where fish hide, by up to about this factor
_ALL_CAUGHT = 0.98
_RATIO_LIMITS = {"estimate": (1.4, 2.5), "present": (1.2, 2.0)}
_GROWTH_ERRORS = (0.25, 0.6)
_STANDARD_ERRORS = 3.0  # a difference must also be this far beyond chance
_FEWEST_FISH = 20


@dataclass(frozen=True)
class Doubt:
    text: str
    severe: bool = False  # the estimate must not be used


def find_doubts(quantities: Quantities, adults: pd.DataFrame, inflation: float) -> list[Doubt]:
    """`adults` has the abundance at every step."""
    survey = quantities.survey
    found = [
        _hardly_caught(quantities),
        _mostly_away(quantities),
        _weak_class(quantities),
        _widest_catchability(quantities),
        _all_caught(survey, adults),
        _first_tags_lost(quantities, inflation),
        _absurd_growth(survey, quantities.problem.natural(quantities.x)),
        _against_increments(quantities),
        *(
            _against_simple(survey, adults, own)
            for _, own in simple_estimates(survey).groupby("method")
        ),
    ]
    return [doubt for doubt in found if doubt is not None]


def _hardly_caught(quantities: Quantities) -> Doubt | None:
    """Any number of fish can hide at lengths that the fit says are almost never caught."""
    survey, tables = quantities.survey, quantities.tables
    steps, adult = survey.sampled.any(axis=0), slice(survey.first_adult, None)
    caught = survey.caught.sum(axis=0)[steps, adult].sum(axis=0)
    fish = caught + forecast(tables).sum(axis=0)[steps, adult].sum(axis=0).clip(0)
    chance = tables.mean_capture[steps, adult].mean(axis=0)
    usual = caught @ chance / max(caught.sum(), 1)
    hidden = chance < _HARDLY_CAUGHT * usual
    share = fish[hidden].sum() / fish.sum()
    if share <= _HIDDEN_SHARES[0]:
        return None
    lengths, edges = survey.midpoints[adult], survey.counts.edges[adult]
    large = fish[hidden] @ lengths[hidden] / fish[hidden].sum() > caught @ lengths / caught.sum()
    if not large:
        where = f"under {edges[hidden.argmin()]:g} mm"
        remedy = (
            f"Count the fish that the gear sees, with --adult-length {edges[hidden.argmin()]:g}."
        )
    else:
        where = f"over {edges[np.flatnonzero(~hidden)[-1] + 1]:g} mm"
        remedy = (
            "They may have died or left instead. If the gear catches large fish well, set "
            "selectivity = 'logistic'."
        )
        remedy += _curve_remedy(survey)
    return Doubt(
        f"{share:.0%} of the estimated adults are fish {where} that the fit says can hardly be "
        f"caught, so the data cannot count them and the estimate may be far too high. {remedy}",
        share > _HIDDEN_SHARES[1],
    )


def _mostly_away(quantities: Quantities) -> Doubt | None:
    if (share := quantities.share_away) <= _AWAY_SHARES[0]:
        return None
    return Doubt(
        f"{share:.0%} of the estimated adults are fish that the fit says are out of reach, so the "
        "estimate may be far too high. Immigrants would look much the same. The number present is "
        "better known. Compare with availability = 'random'.",
        share > _AWAY_SHARES[1],
    )


def _weak_class(quantities: Quantities) -> Doubt | None:
    """Chance alone adds a class to a few fits in a hundred."""
    settings = quantities.survey.settings
    chosen = settings.catchability, settings.availability
    own = [form for form in quantities.forms if (form.catchability, form.availability) == chosen]
    if not own or own[0].gain >= _STRONG_EVIDENCE:
        return None
    plain = quantities.forms[0]
    if (rise := 1 / float(np.median(plain.adults)) - 1) <= _LARGE_RISE:
        return None
    return Doubt(
        f"A hidden class raises the estimate by {rise:.0%}, on evidence that chance sometimes "
        f"gives ({own[0].gain:.1f} units of log-likelihood). If the biology rules it out, set "
        f"catchability = {plain.catchability!r} and availability = {plain.availability!r}."
    )


def _widest_catchability(quantities: Quantities) -> Doubt | None:
    problem = quantities.problem
    if "catchability_sd" not in problem.names:
        return None
    if problem.natural(quantities.x)["catchability_sd"] < 0.99 * LARGEST_CATCHABILITY_SD:
        return None
    seen = " Antennas detect fish that the gear never catches." if quantities.survey.watches else ""
    return Doubt(
        "Fish differ in catchability by as much as the model allows, so some can hardly be caught, "
        f"and there may be more of those than the estimate has.{seen} If they live where crews "
        "seldom go, allow for that with --areas."
    )


def _curve_remedy(survey: Survey) -> str:
    if survey.settings.mortality_curve != "lorenzen":
        return ""
    if survey.counts.paths is None:
        return " The capture table, in place of counts, would let mortality by length be estimated."
    return " The default model, with histories, estimates how mortality changes with length."


def _all_caught(survey: Survey, adults: pd.DataFrame) -> Doubt | None:
    """Passes measure a high chance of capture directly. Without them it is suspect."""
    if survey.passes is not None:
        return None
    caught = survey.caught[:, :, survey.first_adult :].sum(axis=(0, 2))
    complete = (caught >= _FEWEST_FISH) & (caught > _ALL_CAUGHT * adults["estimate"].to_numpy())
    sampled = survey.sampled.any(axis=0)
    overall = caught[sampled].sum() / adults["estimate"].to_numpy()[sampled].sum()
    if not complete.any() and overall <= 0.9:
        return None
    found = f"{overall:.0%} of the adults caught in each {survey.step_name}"
    if overall <= 0.9:
        labels = np.array(survey.timeline.labels)[complete].tolist()
        found = f"nearly every adult caught in {list_names(labels)}"
    return Doubt(
        f"The fit has {found}, so the lower limit is little more than the catch. Unless that is "
        "so, the estimate is too low: a loss rate may be set too high, some fish may be far easier "
        "to catch than others, or fish that were never recaptured may be missing from the table."
    )


def _first_tags_lost(quantities: Quantities, inflation: float) -> Doubt | None:
    """No earlier tags measure the first population, so it rests on the fate of its own tags."""
    survey = quantities.survey
    if not survey.settings.mortality_deviations and not survey.settings.mortality_blocks:
        return None
    first = int(survey.sampled.any(axis=0).argmax())
    if first not in die_offs(quantities.intervals(inflation)).index:
        return None
    label = survey.timeline.labels[first]
    return Doubt(
        f"Few of the fish tagged in {label}, at the start, were seen again. The fit takes that for "
        "a die-off in a much larger population. If those first tags failed instead, the numbers "
        f"for {label} are far too high, and the later ones still hold."
    )


def _absurd_growth(survey: Survey, estimates: dict[str, float]) -> Doubt | None:
    if survey.settings.transitions:
        return None
    catch, linf, k = survey.caught.sum(axis=(0, 1)), estimates["linf"], estimates["k"]
    median, long = (length_quantile(survey, catch, share) for share in (0.5, 0.99))
    if linf < 0.7 * median:
        return Doubt(
            f"linf is {linf:.0f} mm, far below the median fish at {median:.0f} mm. Check that its "
            "settings are in mm, and that recaptured fish were measured again."
        )
    if linf > 3 * long:
        return Doubt(
            f"linf is {linf:,.0f} mm, though few fish reach {long:.0f} mm. Growth hardly slows "
            "within the lengths that were caught, so linf and k mean little: read growth.csv "
            "instead, or give linf a prior."
        )
    if k > 3:
        remedy = "Check the dates and lengths of the recaptures, or give k a prior."
        if survey.counts.paths is not None and not survey.timeline.of_trips:
            remedy = "If the table has dates, --step trips uses the real times at large."
        return Doubt(f"k is {k:.1f} a year, so fish would finish growing within months. {remedy}")
    return None


def _against_increments(quantities: Quantities) -> Doubt | None:
    """Compares the yearly gain of the smaller and of the larger half of the recaptured fish."""
    survey = quantities.survey
    if survey.counts.increments is None:
        return None
    table = pd.DataFrame(survey.counts.increments, columns=list(COLUMNS))
    table = table[table["length"] >= survey.counts.edges[survey.first_fitted]]
    table["fitted"] = np.interp(table["length"], survey.midpoints, quantities.yearly_gain)
    larger = table["fish"].cumsum() - table["fish"] / 2 > table["fish"].sum() / 2
    worst = None
    for _, half in table.groupby(larger):
        if (fish := half["fish"].sum()) < _FEWEST_FISH:
            continue
        observed, fitted = (half["fish"] @ half[name] / fish for name in ("gain", "fitted"))
        noise = _STANDARD_ERRORS * np.sqrt(half["fish"] @ half["sd"] ** 2) / fish
        # Fish that have stopped growing are judged on the scale of all the gains.
        scale = max(observed, table["fish"] @ table["gain"] / table["fish"].sum(), 1e-9)
        error = abs(fitted - observed) / scale
        if abs(fitted - observed) > noise and error > (worst[0] if worst else _GROWTH_ERRORS[0]):
            worst = error, observed, fitted, half["length"].min(), half["length"].max()
    if worst is None:
        return None
    error, observed, fitted, shortest, longest = worst
    if not survey.histories:
        remedy = "Use --recaptures histories, which sees the growth of each fish."
    elif not survey.timeline.of_trips:
        remedy = "If the table has dates, --step trips uses the real times at large."
    else:
        remedy = "Check any setting of growth, and that recaptured fish were measured again."
    return Doubt(
        f"Growth disagrees with the recaptures: fish of {shortest:.0f} to {longest:.0f} mm gained "
        f"{observed:.1f} mm in a year, and the fit has {fitted:.1f} mm. {remedy}",
        error > _GROWTH_ERRORS[1],
    )


def _against_simple(survey: Survey, adults: pd.DataFrame, simple: pd.DataFrame) -> Doubt | None:
    method = simple["method"].iloc[0]
    column = "estimate" if method == "Jolly-Seber" else "present"
    own: Floats = adults[column].to_numpy()[simple["step"]]
    ratio = float(np.median(own / simple["estimate"]))
    noise = np.sqrt(np.mean((simple["se"] / simple["estimate"]) ** 2) * np.pi / 2 / len(simple))
    doubtful, unsound = np.log(_RATIO_LIMITS[column])
    if survey.classes.hides_fish and ratio > 1:
        doubtful += np.log(_CLASSES_ALLOW)
        unsound += np.log(_CLASSES_ALLOW)
    if abs(np.log(ratio)) <= max(doubtful, _STANDARD_ERRORS * noise):
        return None
    what = "The estimate" if column == "estimate" else "The number present"
    if column == "present":
        cause = (
            "The passes and the tags disagree: passes may differ in effort, or fish may avoid the "
            "later ones. Compare with --pass-design ignore."
        )
    elif ratio > 1:
        cause = (
            "The fit counts fish that the tags never show, so it may be too high, most of all if "
            "large fish die or leave. Compare with selectivity = 'logistic'."
        )
        cause += _curve_remedy(survey)
    else:
        cause = (
            "The fit may be too low, if a loss rate or a capture rate is set too high. Jolly-Seber "
            "itself runs high when many newly tagged fish leave at once."
        )
    return Doubt(
        f"{what} is typically {show_number(ratio)} times the simple {method} estimate, which "
        f"assumes less. {cause}",
        abs(np.log(ratio)) > max(unsound, _STANDARD_ERRORS * noise),
    )
