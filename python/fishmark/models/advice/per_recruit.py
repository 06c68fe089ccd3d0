"""Per-recruit analysis: from a life history to tables, or from a fit to tables with intervals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark.data.fishery.legal import check_limits, limits_of, name_of_limits
from fishmark.data.shapes.binning import round_width
from fishmark.errors import InputError
from fishmark.inference.evidence.averaging import RESULTS, mixed_table
from fishmark.inference.intervals import delta_variance, interval_table, jacobian
from fishmark.models.advice.result import PerRecruit
from fishmark.models.advice.stocks import Body, FittedStock, LifeHistory, Schedule
from fishmark.models.lsmr.estimates.harvesting import Harvesting, require_known_fishing
from fishmark.models.lsmr.estimates.tables import Tables
from fishmark.models.lsmr.fit import LSMRFit
from fishmark.models.lsmr.member import Member
from fishmark.models.lsmr.setup.starts import length_quantile
from fishmark.models.lsmr.terms.mortality import LIFE_AND_MORTALITY
from fishmark.results.fit import presentation_of

_RESULTS = ("yield", "harvested", "spawning_ratio", "mean_length", "mean_weight")
_POINTS = ("Fmax", "F0.1", "F30%", "F40%")
_GRID = 3 * np.linspace(0, 1, 50) ** 2  # the rates among which reference points are sought
_CONDITIONS = (0.01, 100)  # Fulton's factor, which is near 0.1 for an eel and 1 for a trout
_USUAL_RATES = np.round(np.linspace(0, 1, 21), 2)
# The parameters that move a recruit's life, beside those of growth and the level of mortality.
_OF_A_LIFE = (
    *("recruit_mean", "recruit_cv", "recruit_head_start", "mortality_season", "fishing_rate"),
    *("fishing_deviation", "fishing_season", "illegal_share", "let_go_ratio"),
)
Totals = Callable[[Floats, Floats], Floats]


def per_recruit(
    fit: LSMRFit | None = None,
    *,
    legal_length: Any = None,
    fishing_mortality: float | Sequence[float] | None = None,
    linf: float | None = None,
    k: float | None = None,
    t0: float | None = None,
    mortality: float | None = None,
    max_age: float | None = None,
    weight_a: float | None = None,
    weight_b: float | None = None,
    maturity_length: float | None = None,
    schedule: Any = None,
    fishing_before_spawning: float = 0.0,
    mortality_before_spawning: float = 0.0,
) -> PerRecruit:
    """Gives yield and the spawning ratio of one recruit, over fishing mortality and length limits.

    Args:
        fit: A fit of LSMR, which gives growth, mortality, weights and intervals. Without one, give
            a life history from `linf` to `weight_b`, or a `schedule`.
        legal_length: One or more rules, each a least length in mm or a slot such as "400:600".
        fishing_mortality: One or more yearly rates. By default they run from 0 to 1.
        linf: The von Bertalanffy length in mm that fish tend to.
        k: The von Bertalanffy rate.
        t0: The age at which that curve is zero. By default it is 0.
        mortality: The yearly rate of natural mortality. By default it is 5.40 over `max_age`.
        max_age: The longest life. A schedule's last age goes on until then.
        weight_a: Weight in grams is this times the length in mm to the power `weight_b`.
        weight_b: By default it is 3.
        maturity_length: The length in mm at which half the fish are mature. For a fit it is by
            default the fit's own, or else its adult length.
        schedule: A file or table of weight, selectivity and maturity by age.
        fishing_before_spawning: For a schedule, the share of a year's fishing before spawning.
        mortality_before_spawning: The same share of natural mortality.

    Returns:
        The curves and the reference points.

    Raises:
        InputError: If a value that is needed is missing, or does not go with the others.

    Example:
        >>> import fishmark as fm
        >>> life = {"linf": 600, "k": 0.2, "mortality": 0.2, "max_age": 20, "weight_a": 1e-5}
        >>> found = fm.per_recruit(**life, legal_length=[300, 400], fishing_mortality=0.3)
        >>> found.table["yield"].round().tolist()
        [187.0, 196.0]
    """
    given = {name: own for name, own in locals().items() if own is not None and name != "fit"}
    for name in ("linf", "k", "mortality", "max_age", "weight_a", "weight_b", "maturity_length"):
        if name in given:
            check.number(name, given[name], above=0)
    rates = (
        _USUAL_RATES
        if fishing_mortality is None
        else np.array(
            [
                check.number("fishing_mortality", own, least=0, most=20)
                for own in check.several(fishing_mortality)
            ]
        )
    )
    limits = [limits_of(own) for own in check.several(legal_length)]
    body = Body(weight_a or np.nan, weight_b or 3.0, maturity_length)
    if fit is not None:
        _refuse(
            given, "a fit, which has its own", "linf", "k", "t0", "mortality", "max_age", "schedule"
        )
        return _of_fit(fit, body, rates, limits, given)
    notes = []
    if mortality is None and max_age is not None:
        mortality = LIFE_AND_MORTALITY / max_age
        notes.append(f"Natural mortality is {mortality:.3g}, as is usual for that longest life.")
    stock: LifeHistory | Schedule
    if schedule is not None and mortality is not None:
        _refuse(
            given, "a schedule", "linf", "k", "t0", "weight_a", "legal_length", "maturity_length"
        )
        fishing, natural = (
            check.number(n, given[n], least=0, most=1)
            for n in ("fishing_before_spawning", "mortality_before_spawning")
        )
        stock, limits = (
            Schedule.read(schedule, mortality, max_age, (fishing, natural)),
            [np.full(3, np.nan)],
        )
        notes.append("Yield is in the schedule's unit of weight, for each fish of its first age.")
    elif linf and k and mortality and weight_a:
        age = max_age or 20 / mortality  # by when no fish is left
        stock = LifeHistory(linf, k, check.number("t0", t0 or 0.0, most=age), mortality, age, body)
        _check_body(body, linf)
        limits = check_limits(limits, linf) or _usual_limits(0.3 * linf, 0.8 * linf)
        notes.append("Yield is in grams, for each fish of age 0.")
        notes += ["There is no spawning ratio without --maturity-length."] * (
            maturity_length is None
        )
    else:
        raise InputError(
            "Without a fit, this needs --linf, --k, --weight-a and --mortality, or else --schedule "
            "and --mortality."
        )
    values = _values(stock.totals, rates, limits)
    tables = _tables(pd.DataFrame({"estimate": values}).reindex(columns=RESULTS), rates, limits)
    return PerRecruit(*tables, given, notes, (), None)


def _refuse(given: dict[str, Any], beside: str, *names: str) -> None:
    for name in given.keys() & names:
        raise InputError(f"{name} does not go with {beside}.")


def _check_body(body: Body, longest: float) -> None:
    """Refuses a weight or a length at maturity that is in another unit."""
    condition = float(body.grams(np.array(longest))) / longest**3 * 1e5
    if not _CONDITIONS[0] < condition < _CONDITIONS[1]:
        raise InputError(
            f"By weight_a and weight_b, a fish of {longest:.0f} mm weighs "
            f"{float(body.grams(np.array(longest))):,.3g} g. They must give grams from mm. For cm, "
            "divide weight_a by 10 to the power weight_b."
        )
    if body.maturity_length is not None and body.maturity_length < longest / 10:
        raise InputError(
            f"maturity_length is {body.maturity_length:g} mm, but these fish grow to about "
            f"{longest:.0f} mm. Give it in mm."
        )


def _usual_limits(least: float, most: float) -> list[Floats]:
    width = round_width((most - least) / 5)
    return [limits_of(own) for own in width * np.arange(np.ceil(least / width), most / width)]


def _values(totals: Totals, rates: Floats, limits: Sequence[Floats]) -> Floats:
    """Flat: the results by limit, result and rate, and then the reference points by limit."""
    from scipy.interpolate import CubicSpline

    def first(curve: Any, level: float) -> float:
        found = curve.solve(level, extrapolate=False)
        return float(found[0]) if found.size else np.nan

    curves, points = [], []
    for own in limits:
        whole = totals(np.append(_GRID, rates), own)
        (weight, fish, length, spawners), unfished = whole[:, _GRID.size :], whole[3, 0]
        caught = np.where(fish > 0, fish, np.nan)
        curves.append([weight, fish, spawners / unfished, length / caught, weight / caught])
        slope = CubicSpline(_GRID, whole[0, : _GRID.size]).derivative()
        left = CubicSpline(_GRID, np.nan_to_num(whole[3, : _GRID.size] / unfished, nan=1.0))
        points.append(
            [
                first(slope, 0),
                first(slope, float(slope(0)) / 10),
                first(left, 0.3),
                first(left, 0.4),
            ]
        )
    return np.append(curves, points)


def _tables(
    rows: pd.DataFrame, rates: Floats, limits: Sequence[Floats]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`rows` has an estimate and its interval for each of the `_values`."""
    names, size = [name_of_limits(own) for own in limits], len(limits) * len(_RESULTS) * rates.size
    table = pd.DataFrame({"legal_length": names}).merge(
        pd.DataFrame({"fishing_mortality": rates}), how="cross"
    )
    ends = ("estimate", "lower", "upper") if rows["lower"].notna().any() else ("estimate",)
    for end in ends:
        values = rows[end].to_numpy()[:size].reshape(len(limits), len(_RESULTS), -1).swapaxes(0, 1)
        for name, own in list(zip(_RESULTS, values, strict=True))[
            : None if end == "estimate" else 3
        ]:
            table[name if end == "estimate" else f"{name}_{end}"] = own.ravel()
    points = pd.DataFrame({"legal_length": names}).merge(
        pd.DataFrame({"name": _POINTS}), how="cross"
    )
    return table, points.join(rows[size : size + len(points)].reset_index(drop=True))


@dataclass(frozen=True, eq=False)
class _OfMember:
    member: Member
    body: Body
    rates: Floats
    limits: Sequence[Floats]

    def table(self, weight_errors: Floats, pivot: float) -> pd.DataFrame:
        """The last row is the recent rate of fishing."""
        optimum, problem = self.member.optimum, self.member.optimum.problem
        families = [problem.parameters[i].family for i in problem.free]
        moved = problem.costly | np.isin(families, _OF_A_LIFE)

        def logs(values: Floats) -> Floats:
            x = optimum.x.copy()
            x[moved], (level, power) = values[2:], values[:2] * weight_errors
            body = replace(
                self.body, a=self.body.a * np.exp(level) / pivot**power, b=self.body.b + power
            )
            tables = Tables(self.member.survey, problem.forward_tables(x))
            found = _values(FittedStock(tables, body).totals, self.rates, self.limits)
            return np.log(np.append(found, Harvesting(tables).recent_rate) + 1e-300)

        assert optimum.covariance is not None
        centre = np.append([0.0, 0.0], optimum.x[moved])
        slopes = jacobian(logs, centre)
        variance = delta_variance(slopes[:, 2:], optimum.covariance[np.ix_(moved, moved)])
        return interval_table(
            "log", logs(centre), variance + (slopes[:, :2] ** 2).sum(axis=1)
        ).round(12)


def _of_fit(
    fit: LSMRFit, body: Body, rates: Floats, limits: list[Floats], given: dict[str, Any]
) -> PerRecruit:
    if not isinstance(fit, LSMRFit):
        raise InputError(f"Per-recruit analysis needs a fit of LSMR, not {type(fit).__name__}.")
    shown: Any = presentation_of(fit)
    solution, survey = shown.solution, shown.solution.survey
    solution.require_convergence("a per-recruit analysis")
    require_known_fishing(survey, "A per-recruit analysis")
    errors, pivot = np.zeros(2), 1.0
    if np.isnan(body.a):
        if (curve := survey.counts.weights) is None:
            raise InputError(
                "The fit has no weights. Give --weight-a, for grams from mm, and --weight-b if the "
                "power is not 3."
            )
        body = replace(body, a=float(curve.grams(np.ones(1))[0]), b=curve.power)
        errors, pivot = curve.errors, curve.pivot
    mature = body.maturity_length or survey.settings.maturity_length or survey.adult_length
    body, edges = replace(body, maturity_length=mature), survey.counts.edges
    harvesting = Harvesting(solution.quantities.tables)
    recent = harvesting.recent_limits
    _check_body(body, edges[-2])
    if not check_limits(limits, edges[-2]):
        usual = _usual_limits(
            edges[survey.first_fitted], length_quantile(survey, survey.caught.sum(axis=(0, 1)), 0.9)
        )
        limits = list(np.unique([*usual, *([] if recent is None else [recent])], axis=0))
    if recent is not None and "fishing_mortality" not in given:
        rates = np.union1d(rates, [float(f"{harvesting.recent_rate:.2g}")])
    found = [_OfMember(own, body, rates, limits).table(errors, pivot) for own in solution.members]
    rows = mixed_table(solution.weights, found)
    table, points = _tables(rows, rates, limits)
    table = table.assign(spawning_ratio_upper=table["spawning_ratio_upper"].clip(upper=1))
    notes = [
        "Yield is in grams, for each recruit of about "
        f"{solution.optimum.natural()['recruit_mean']:.0f} mm. Half the fish are taken as mature "
        f"at {mature:g} mm (set --maturity-length)."
    ]
    if (share := solution.optimum.natural().get("illegal_share", 0)) >= 0.005:
        notes.append(
            f"Yield includes fish outside the limits, which are kept at {share:.0%} of the legal "
            "rate."
        )
    if (rate := solution.immigration_rate) >= 0.005:
        notes.append(
            f"Immigrants, about {rate * 100:.0f} a year for every 100 adults, are no part of a "
            "recruit's life, and fish that leave, or shed their tags unnoticed, count as dead. So "
            "fishing looks milder here than in a projection."
        )
    now: dict[Any, Any] | None = None
    if recent is None:
        notes.append(
            "The fit has no anglers' returns, so this fishing comes on top of all its mortality. "
            "Any harvest or leaving that is in that already makes yield too low, and fishing look "
            "safer."
        )
    else:
        now = {
            "legal_length": name_of_limits(recent),
            "name": "recent F",
            **rows.iloc[-1].to_dict(),
        }
        points = pd.concat([points, pd.DataFrame([now])], ignore_index=True)
    return PerRecruit(table, points, given, notes, shown.review.warnings, now)
