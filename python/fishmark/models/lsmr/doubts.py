"""Checks of an LSMR estimate against common sense, and against estimates that assume less."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fishmark._arrays import Floats
from fishmark._summary import list_names, show_number
from fishmark.data.shapes.increments import COLUMNS
from fishmark.models.lsmr.consequence import about_steps, by_consequence
from fishmark.models.lsmr.estimates.quantities import Quantities
from fishmark.models.lsmr.estimates.simple import simple_estimates
from fishmark.models.lsmr.estimates.uncaught import forecast
from fishmark.models.lsmr.headline import die_offs
from fishmark.models.lsmr.setup.starts import length_quantile
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.solution import LSMRSolution
from fishmark.models.lsmr.terms.catchability import LARGEST_SD
from fishmark.models.lsmr.terms.handling import batch_losses
from fishmark.results.diagnostics import Diagnostic, Severity

# Where there are two limits, a finding is reported from the first, and is unsound from the second.
_HARDLY_CAUGHT = 0.15  # the chance of capture, as a share of that of the usual adult in the catch
_HIDDEN_SHARES = (0.25, 0.5)
_AWAY_SHARES = (0.6, 0.85)
_CLASSES_ALLOW = 1.5  # the simple estimates are too low where fish hide, by up to about this factor
_ALL_CAUGHT = (0.9, 0.98)  # the share of the adults, on average and on one trip
_RATIO_LIMITS = {"estimate": (1.4, 2.5), "present": (1.2, 2.0)}
_GROWTH_ERRORS = (0.25, 0.6)
_PLAUSIBLE_LINF = (0.7, 3.0)  # times the median length, and times that of the longest fish
_LARGEST_K = 3.0
_FAILED_BATCH = 0.5  # the share of a trip's new tags that is lost
_STANDARD_ERRORS = 3.0  # a difference must also be this far beyond chance
_FEWEST_FISH = 20


def against_common_sense(solution: LSMRSolution) -> list[Diagnostic]:
    survey = solution.survey
    found = [
        _hardly_caught(solution),
        _mostly_away(solution),
        _widest_catchability(solution),
        _all_caught(solution),
        _first_tags_lost(solution),
        _failed_batches(solution),
        _absurd_growth(survey, solution.optimum.natural()),
        _against_increments(solution.quantities),
        *(_against_simple(solution, own) for _, own in simple_estimates(survey).groupby("method")),
    ]
    return [own for own in found if own is not None]


def _unsound_if(is_extreme: bool, found: Diagnostic) -> Diagnostic:
    return replace(found, severity="unsound") if is_extreme else found


def _without_share(
    solution: LSMRSolution, code: str, message: str, share: float, limits: tuple[float, float]
) -> Diagnostic:
    """Judges the finding that a share of the adults may not be there."""
    adults = solution.trips()
    uncaught = 1 - adults["caught"].sum() / adults["estimate"].sum()
    found = by_consequence(solution, code, message, max(1 - share / max(uncaught, 1e-9), 0))
    return _unsound_if(share > limits[1], replace(found, statistic=share, limit=limits[0]))


def _hardly_caught(solution: LSMRSolution) -> Diagnostic | None:
    """Any number of fish can hide at lengths that the fit says are almost never caught."""
    survey = solution.survey
    steps, adult = survey.sampled.any(axis=0), slice(survey.first_adult, None)
    caught = survey.caught.sum(axis=0)[steps, adult].sum(axis=0)
    uncaught = solution.mean(lambda own: forecast(own.quantities.tables))
    fish = caught + uncaught.sum(axis=0)[steps, adult].sum(axis=0).clip(0)
    chance = solution.capture_probability()[steps, adult].mean(axis=0)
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
    message = (
        f"{share:.0%} of the estimated adults are fish {where} that the fit says can hardly be "
        f"caught, so the data cannot count them and the estimate may be far too high. {remedy}"
    )
    return _without_share(solution, "hardly_caught", message, share, _HIDDEN_SHARES)


def _mostly_away(solution: LSMRSolution) -> Diagnostic | None:
    if (share := float(solution.mean(lambda own: own.quantities.share_away))) <= _AWAY_SHARES[0]:
        return None
    message = (
        f"{share:.0%} of the estimated adults are fish that the fit says are out of reach, so the "
        "estimate may be far too high. Immigrants would look much the same. The number present is "
        "better known. Compare with availability = 'random'."
    )
    return _without_share(solution, "mostly_away", message, share, _AWAY_SHARES)


def _widest_catchability(solution: LSMRSolution) -> Diagnostic | None:
    if "catchability_sd" not in solution.optimum.on_bounds():
        return None
    seen = " Antennas detect fish that the gear never catches." if solution.survey.watches else ""
    message = (
        "Fish differ in catchability by as much as the model allows, so some can hardly be caught, "
        f"and there may be more of those than the estimate has.{seen} If they live where crews "
        "seldom go, allow for that with --areas."
    )
    sd = solution.optimum.natural()["catchability_sd"]
    found = Diagnostic("widest_catchability", message, "doubtful", sd, LARGEST_SD)
    return found if np.isclose(sd, LARGEST_SD, rtol=0.01) else None


def _curve_remedy(survey: Survey) -> str:
    if survey.settings.mortality_curve != "lorenzen":
        return ""
    if survey.counts.paths is None:
        return " The capture table, in place of counts, would let mortality by length be estimated."
    return " The default model, with histories, estimates how mortality changes with length."


def _all_caught(solution: LSMRSolution) -> Diagnostic | None:
    """Passes measure a high chance of capture directly. Without them it is suspect."""
    survey, adults = solution.survey, solution.by_step()["estimate"].to_numpy()
    if survey.passes is not None:
        return None
    caught = survey.caught[:, :, survey.first_adult :].sum(axis=(0, 2))
    steps = np.flatnonzero((caught >= _FEWEST_FISH) & (caught > _ALL_CAUGHT[1] * adults))
    sampled = np.flatnonzero(survey.sampled.any(axis=0))
    share, limit = caught[sampled].sum() / adults[sampled].sum(), _ALL_CAUGHT[0]
    if share > limit:
        steps, found = sampled, f"{share:.0%} of the adults caught in each {survey.step_name}"
    elif steps.size:
        share, limit = (caught[steps] / adults[steps]).max(), _ALL_CAUGHT[1]
        labels = [survey.timeline.labels[step] for step in steps]
        found = f"nearly every adult caught in {list_names(labels)}"
    else:
        return None
    message = (
        f"The fit has {found}, so the lower limit is little more than the catch. Unless that is "
        "so, the estimate is too low: a loss rate may be set too high, some fish may be far easier "
        "to catch than others, or fish that were never recaptured may be missing from the table."
    )
    return about_steps(solution, "all_caught", message, steps.tolist(), share, limit)


def _first_tags_lost(solution: LSMRSolution) -> Diagnostic | None:
    """No earlier tags measure the first population, so it rests on the fate of its own tags."""
    survey = solution.survey
    if not survey.settings.mortality_deviations and not survey.settings.mortality_blocks:
        return None
    first = int(survey.sampled.any(axis=0).argmax())
    if first not in die_offs(solution.intervals()).index:
        return None
    label = survey.timeline.labels[first]
    message = (
        f"Few of the fish tagged in {label}, at the start, were seen again. The fit takes that for "
        "a die-off in a much larger population. If those first tags failed instead, the numbers "
        f"for {label} are far too high, and the later ones still hold."
    )
    return about_steps(solution, "first_tags_lost", message, [first])


def _failed_batches(solution: LSMRSolution) -> Diagnostic | None:
    labels = list(batch_losses(solution.optimum.natural()))
    losses = solution.mean(lambda own: list(batch_losses(own.optimum.natural()).values()))
    if not (
        failed := {
            label: own for label, own in zip(labels, losses, strict=True) if own > _FAILED_BATCH
        }
    ):
        return None
    message = (
        "Most of the new tags of some trips were never seen again, and the fit takes them for "
        f"lost: {list_names([f'{own:.0%} of those of {label}' for label, own in failed.items()])}. "
        "The estimate allows for that. Check those tags, and how they were recorded."
    )
    years = tuple(sorted({int(label[:4]) for label in failed}))
    return Diagnostic("failed_tags", message, "note", max(failed.values()), _FAILED_BATCH, years)


def _absurd_growth(survey: Survey, estimates: dict[str, float]) -> Diagnostic | None:
    if survey.settings.transitions:
        return None
    catch, linf, k = survey.caught.sum(axis=(0, 1)), estimates["linf"], estimates["k"]
    median, long = (length_quantile(survey, catch, share) for share in (0.5, 0.99))
    if linf < (least := _PLAUSIBLE_LINF[0] * median):
        message = (
            f"linf is {linf:.0f} mm, far below the median fish at {median:.0f} mm. Check that its "
            "settings are in mm, and that recaptured fish were measured again."
        )
        return Diagnostic("linf_too_short", message, "doubtful", linf, least)
    if linf > (most := _PLAUSIBLE_LINF[1] * long):
        message = (
            f"linf is {linf:,.0f} mm, though few fish reach {long:.0f} mm. Growth hardly slows "
            "within the lengths that were caught, so linf and k mean little: read growth.csv "
            "instead, or give linf a prior."
        )
        return Diagnostic("linf_undetermined", message, "note", linf, most)
    if k > _LARGEST_K:
        remedy = "Check the dates and lengths of the recaptures, or give k a prior."
        if survey.counts.paths is not None and not survey.timeline.of_trips:
            remedy = "If the table has dates, --step trips uses the real times at large."
        message = f"k is {k:.1f} a year, so fish would finish growing within months. {remedy}"
        return Diagnostic("growth_too_fast", message, "doubtful", k, _LARGEST_K)
    return None


def _against_increments(quantities: Quantities) -> Diagnostic | None:
    """Compares the yearly gain of the smaller and of the larger half of the recaptured fish."""
    survey = quantities.survey
    if survey.counts.increments is None:
        return None
    table = pd.DataFrame(survey.counts.increments, columns=list(COLUMNS))
    table = table[table["length"] >= survey.counts.edges[survey.first_fitted]]
    table["fitted"] = np.interp(table["length"], survey.midpoints, quantities.usual.yearly_gain)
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
    message = (
        f"Growth disagrees with the recaptures: fish of {shortest:.0f} to {longest:.0f} mm gained "
        f"{observed:.1f} mm in a year, and the fit has {fitted:.1f} mm. {remedy}"
    )
    found = Diagnostic("misfit_growth", message, "doubtful", error, _GROWTH_ERRORS[0])
    return _unsound_if(error > _GROWTH_ERRORS[1], found)


def _against_simple(solution: LSMRSolution, simple: pd.DataFrame) -> Diagnostic | None:
    survey, adults = solution.survey, solution.by_step()
    method = simple["method"].iloc[0]
    column = "estimate" if method == "Jolly-Seber" else "present"
    own: Floats = adults[column].to_numpy()[simple["step"]]
    ratio = float(np.median(own / simple["estimate"]))
    noise = np.sqrt(np.mean((simple["se"] / simple["estimate"]) ** 2) * np.pi / 2 / len(simple))
    doubtful, unsound = np.log(_RATIO_LIMITS[column])
    if any(own.survey.classes.hides_fish for own in solution.members) and ratio > 1:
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
    message = (
        f"{what} is typically {show_number(ratio)} times the simple {method} estimate, which "
        f"assumes less. {cause}"
    )
    side = ("present_" if column == "present" else "") + ("lower" if ratio > 1 else "upper")
    limit = np.median(adults[side].to_numpy()[simple["step"]] / own)
    severity: Severity = "doubtful" if abs(np.log(ratio)) > abs(np.log(limit)) else "note"
    code = f"against_{method.casefold().replace('-', '_')}"
    found = Diagnostic(code, message, severity, 1 / ratio, float(limit))
    return _unsound_if(abs(np.log(ratio)) > max(unsound, _STANDARD_ERRORS * noise), found)
