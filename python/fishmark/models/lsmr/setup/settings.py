"""LSMR's settings. `None` means that the data decide."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

from fishmark import _checks as check
from fishmark.data.fishery.harvest import plain_harvest
from fishmark.data.fishery.legal import Rules, plain_rules
from fishmark.data.shapes.counts import STEPS_PER_YEAR, LengthCounts
from fishmark.data.shapes.passes import PASS_DESIGNS
from fishmark.data.shapes.timeline import day_of_year, month_and_day
from fishmark.data.tables.side_tables import read_covariates
from fishmark.errors import InputError
from fishmark.inference.parameters import ParameterSettings
from fishmark.models.angler_settings import AnglerSettings
from fishmark.models.lsmr.setup.outside_growth import plain_growth, plain_transitions

_PLAIN: dict[str, Callable[[Any], Any]] = {
    "covariates": read_covariates,
    "growth": plain_growth,
    "transitions": plain_transitions,
    "harvest": plain_harvest,
    "legal_length": plain_rules,
    "protected": partial(plain_rules, name="protected"),
}
_FORMS = {
    "increment": ("soft", "published"),
    "growth_start": ("uniform", "midpoint"),
    "capture": ("competing", "linear"),
    "initial_state": ("equilibrium", "recursion"),
    "tags": ("observed", "expected"),
    "likelihood": ("negative-binomial", "composition"),
    "selectivity": ("spline", "logistic", "dome"),
}
CATCHABILITIES = ("even", "uneven")
AVAILABILITIES = ("always", "random", "markov")
# The classic model has none of the departures that histories are given by default.
CLASSIC: dict[str, Any] = {
    "pass_design": "ignore",
    "mortality_curve": "lorenzen",
    "mortality_deviations": False,
    "mortality_tails": "normal",
    "seasons": False,
    "immigration": False,
}
# The values with which the settings that file format 4 brought describe an earlier fit.
_BEFORE_FORMAT_4 = {
    "catchability_classes": 3,
    "immigration_deviations": False,
    "tagging_loss_deviations": False,
    "recruitment_autocorrelation": 0.0,
    "selectivity_penalty": "bends",
}
_CHOSEN_FORMS = {
    "step": ("trips", *STEPS_PER_YEAR),
    "recaptures": ("histories", "counts", "cohorts"),
    "capture_rates": ("random", "free", "deviations", "constant"),
    "tagging_loss": ("death", "shedding", "none"),
    "pass_design": PASS_DESIGNS,
    "mortality_curve": ("estimated", "power", "lorenzen"),
    "selectivity_penalty": ("slopes", "bends"),
    "mortality_tails": ("student", "heavy", "normal"),
    "catchability": CATCHABILITIES,
    "availability": AVAILABILITIES,
    "weight_unit": ("g", "kg", "lb", "oz"),
}
_PRESETS: dict[str, dict[str, Any]] = {
    "classic": CLASSIC,
    "published": CLASSIC
    | {
        "recaptures": "counts",
        "increment": "published",
        "growth_start": "midpoint",
        "capture": "linear",
        "capture_rates": "deviations",
        "initial_state": "recursion",
        "initial_deviations": 0,
        "tags": "expected",
        "likelihood": "composition",
        "selectivity": "logistic",
        "starts": 1,
    },
}


@dataclass(frozen=True, kw_only=True)
class Settings(ParameterSettings, AnglerSettings):
    min_length: float | None = None
    min_length_by_year: Mapping[str, float] = field(default_factory=dict)
    adult_length: float | None = None
    bin_width: float | None = None
    edges: Sequence[float] | None = None
    step: str | None = None
    census: str | None = None
    pass_design: str | None = None
    seasons: bool | None = None
    averaging: bool = True
    immigration: bool | str | None = None
    immigration_deviations: bool | None = None
    catchability: str | None = None
    catchability_classes: int | None = None
    availability: str | None = None
    areas: str | None = None
    by: str | None = None
    unmeasured: bool = True
    antennas: bool = True
    tag_loss: bool = True
    anglers: bool = True
    ages: bool = True
    ageing_cv: float | None = None
    recruit_age: int | None = None
    max_age: float | None = None
    maturity_length: float | None = None
    weight_unit: str | None = None
    recruit_step: int | None = None
    recruit_length_deviations: bool = False
    recruitment_autocorrelation: float | None = None
    recaptures: str | None = None
    growth_groups: int | None = None
    growth_blocks: Sequence[int] = ()
    growth_deviations: bool = False
    mortality_blocks: Sequence[int] = ()
    mortality_curve: str | None = None
    mortality_deviations: bool | None = None
    mortality_tails: str | None = None
    # These six are given as files or objects, and kept as plain numbers.
    legal_length: Rules | None = None
    protected: Rules | None = None
    harvest: Mapping[str, Sequence[Any]] | None = None
    growth: Mapping[str, Any] | None = None
    transitions: Mapping[str, Any] | None = None
    covariates: Mapping[str, Sequence[Any]] | None = None
    effort_offset: bool = False
    capture_formula: str | None = None
    recruitment_formula: str | None = None
    tagging_loss: str | None = None
    tagging_loss_deviations: bool | None = None
    preset: str | None = None
    increment: str = "soft"
    growth_start: str = "uniform"
    capture: str = "competing"
    capture_rates: str | None = None
    initial_state: str = "equilibrium"
    tags: str = "observed"
    tagging_length: float | None = None
    tagging_length_by_year: Mapping[str, float] = field(default_factory=dict)
    likelihood: str = "negative-binomial"
    catch_sd: float = 0.2
    selectivity: str = "spline"
    selectivity_penalty: str | None = None
    selectivity_coefficients: int = 8
    selectivity_deviations: int | None = None
    initial_years: int = 15
    initial_deviations: int = 6
    handling_mortality: float = 0.0
    tag_shedding: float = 0.0
    overdispersion: float | None = None
    starts: int | None = None
    memory_limit_gb: float = 4.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_length is not None:
            self._set("min_length", check.number("min_length", self.min_length, least=0))
        for name in ("adult_length", "bin_width", "memory_limit_gb", "max_age", "maturity_length"):
            if getattr(self, name) is not None or name == "memory_limit_gb":
                self._set(name, check.number(name, getattr(self, name), above=0))
        for name, most in (("handling_mortality", 0.99), ("tag_shedding", 1)):
            self._set(name, check.number(name, getattr(self, name), least=0, most=most))
        if self.overdispersion is not None:
            self._set(
                "overdispersion", check.number("overdispersion", self.overdispersion, least=1)
            )
        if self.edges is not None:
            self._set("edges", check.edges(self.edges, self.bin_width))

        for name, choices in _CHOSEN_FORMS.items():
            if getattr(self, name) is not None:
                check.choice(name, getattr(self, name), choices)
        if self.census is not None:
            self._set("census", month_and_day(day_of_year("census", self.census)))
        if self.growth_groups is not None:
            self._set(
                "growth_groups", check.whole("growth_groups", self.growth_groups, least=1, most=15)
            )
        for name, choices in _FORMS.items():
            check.choice(name, getattr(self, name), choices)
        self._set("catch_sd", check.number("catch_sd", self.catch_sd, above=0))
        if self.tagging_length is not None:
            self._set(
                "tagging_length", check.number("tagging_length", self.tagging_length, least=0)
            )
        self._check_changes()
        self._check_combination()
        self._check_growth()
        self._check_mortality()
        self._check_classes()
        if self.ageing_cv is not None:
            self._set("ageing_cv", check.number("ageing_cv", self.ageing_cv, least=0, most=1))
        if self.recruit_age is not None:
            self._set("recruit_age", check.whole("recruit_age", self.recruit_age, most=200))
        self.check_anglers()
        if self.protected and any(own["max"] for own in self.legal_length or ()):
            raise InputError("With protected, legal_length can only be a minimum length.")
        if self.selectivity_deviations is None:
            self._set("selectivity_deviations", 6 if self.selectivity == "spline" else 0)
        for name, least, most in (
            ("selectivity_coefficients", 2, 50),
            ("selectivity_deviations", 0, 50),
            ("initial_years", 0, 200),
            ("initial_deviations", 0, 500),
        ):
            self._set(name, check.whole(name, getattr(self, name), least=least, most=most))
        if self.starts is not None:
            self._set("starts", check.whole("starts", self.starts, least=1, most=1000))

    @property
    def named_parameters(self) -> set[str]:
        """The parameters and families that the settings fix, bound, start or give a prior."""
        return {*self.fixed, *self.priors, *self.bounds, *self.initial}

    def names_family(self, family: str) -> bool:
        return any(name.partition("[")[0] == family for name in self.named_parameters)

    def without_parameters(self, families: Collection[str]) -> Self:
        """Leaves out all that the settings say of some parameters."""
        tables: dict[str, Any] = {
            table: {
                name: value
                for name, value in getattr(self, table).items()
                if name.partition("[")[0] not in families
            }
            for table in ("fixed", "bounds", "priors", "initial", "spreads")
        }
        return replace(self, **tables)

    @property
    def needs_whole_histories(self) -> str | None:
        """The first setting, if any, that follows a fish through all its captures."""
        used = {
            "catchability = 'uneven'": self.catchability == "uneven",
            "availability = 'markov'": self.availability == "markov",
            "areas": self.areas is not None,
        }
        return next((name for name in used if used[name]), None)

    @property
    def follows_whole_histories(self) -> bool:
        """The classic model takes each release alone."""
        wanted = self.preset is None or self.needs_whole_histories is not None
        return wanted and self.recaptures == "histories"

    @property
    def is_default_model(self) -> bool:
        """Whether this is the model that a capture table gets unasked, whatever terms it has."""
        return self.preset is None and self.recaptures == "histories"

    @property
    def speaks_of_anglers(self) -> str | None:
        """The first setting, if any, that has a meaning only with anglers' returns."""
        names = ("legal_length", "protected", "harvest", *vars(AnglerSettings()))
        return next((name for name in names if getattr(self, name)), None)

    @property
    def has_dated_covariates(self) -> bool:
        return self.covariates is not None and "year" not in self.covariates

    @property
    def estimates_tagging_loss(self) -> bool:
        return self.tagging_loss in ("death", "shedding")

    @property
    def estimates_tag_loss(self) -> bool:
        """If the table has the evidence. A rate that the settings give is taken as it is."""
        return self.tag_loss and not self.tag_shedding and "tag_shedding" not in self.fixed

    @property
    def needs_counts(self) -> str | None:
        """The first setting, if any, that has no meaning for single fish."""
        parts = {"capture": "linear", "tags": "expected", "likelihood": "composition"}
        return next(
            (f"{n} = {form!r}" for n, form in parts.items() if getattr(self, n) == form), None
        )

    def _check_changes(self) -> None:
        """The settings by which things differ between years."""
        for name in ("growth_deviations", "recruit_length_deviations", "effort_offset"):
            check.flag(name, getattr(self, name))
        for name in (
            "mortality_deviations",
            "seasons",
            "tagging_loss_deviations",
            "immigration_deviations",
        ):
            if getattr(self, name) is not None:
                check.flag(name, getattr(self, name))
        if (correlation := self.recruitment_autocorrelation) is not None:
            name = "recruitment_autocorrelation"
            self._set(name, check.number(name, correlation, least=-0.99, most=0.99))
        for name in ("growth_blocks", "mortality_blocks"):
            years = check.sequence(name, getattr(self, name))
            self._set(name, sorted({check.whole(f"A year of {name}", year) for year in years}))
        for name in ("min_length_by_year", "tagging_length_by_year"):
            changes = check.table(name, getattr(self, name))
            if wrong := [year for year in changes if not year.isdecimal()]:
                raise InputError(f"The keys of {name} must be years, not {wrong[0]!r}.")
            self._set(
                name, {y: check.number(f"{name} for {y}", x, least=0) for y, x in changes.items()}
            )
        if self.recruit_step is not None:
            self._set("recruit_step", check.whole("recruit_step", self.recruit_step, least=1))

    def _check_mortality(self) -> None:
        """The level of mortality is a parameter at one length, and is derived at the other."""
        if self.names_family("adult_mortality") and self.names_family("mortality"):
            raise InputError(
                "The settings name both adult_mortality and mortality, which is the rate at linf, "
                "and one is derived from the other. For the default model, keep adult_mortality."
            )
        if self.names_family("adult_mortality") and self.mortality_curve == "lorenzen":
            raise InputError(
                "With mortality_curve = 'lorenzen', adult_mortality is derived, as mortality × "
                "linf / adult_length. Set mortality alone, or set adult_mortality alone with "
                "mortality_curve = 'estimated' or 'power'."
            )

    def _check_classes(self) -> None:
        for name in ("unmeasured", "antennas", "tag_loss", "averaging", "anglers", "ages"):
            check.flag(name, getattr(self, name))
        if not isinstance(self.immigration, bool | None) and self.immigration != "always":
            raise InputError(
                f"immigration must be true, false or 'always', not {self.immigration!r}."
            )
        if (classes := self.catchability_classes) is not None:
            classes = check.whole("catchability_classes", classes, least=2, most=9)
            self._set("catchability_classes", classes)
        for name in ("areas", "by"):
            if not isinstance(column := getattr(self, name), str | None):
                raise InputError(f"{name} must be the name of one column, not {column!r}.")
        other = self.needs_counts
        if self.recaptures not in (None, "histories"):
            other = f"recaptures = {self.recaptures!r}"
        if self.areas is not None and other:
            raise InputError(f"areas follows single fish, and does not go with {other}.")

    def _check_growth(self) -> None:
        if self.growth and self.growth_blocks:
            raise InputError("growth, which gives one curve, does not go with growth_blocks.")
        for name, used in {
            "growth": self.growth,
            "growth_blocks": self.growth_blocks,
            "growth_deviations": self.growth_deviations,
            "growth_groups": (self.growth_groups or 1) > 1,
            "step = 'trips'": self.step == "trips",
            "increment": self.increment != "soft",
            "growth_start": self.growth_start != "uniform",
        }.items():
            if used and self.transitions:
                raise InputError(f"{name} does not go with transitions, which fix all growth.")

    def _check_combination(self) -> None:
        for name in ("effort_offset", "capture_formula"):
            if getattr(self, name) and self.capture_rates == "free":
                raise InputError(
                    f"{name} does not go with capture_rates = 'free', which would absorb it."
                )
        if self.capture_formula and self.capture_rates == "random":
            raise InputError(
                "capture_formula does not go with capture_rates = 'random'. Use 'deviations'."
            )
        for name, form in (("tags", "expected"), ("likelihood", "composition")):
            if self.recaptures == "cohorts" and getattr(self, name) == form:
                raise InputError(f"recaptures = 'cohorts' does not go with {name} = {form!r}.")
        if self.recaptures == "histories" and self.needs_counts:
            raise InputError(f"recaptures = 'histories' does not go with {self.needs_counts}.")
        for name, used in {
            "passes": self.pass_design not in (None, "auto", "ignore"),
            "seasons": self.seasons,
            "an estimated mortality_curve": self.mortality_curve not in (None, "lorenzen"),
            f"mortality_tails = {self.mortality_tails!r}": self.mortality_tails
            not in (None, "normal"),
        }.items():
            if used and self.capture == "linear":
                raise InputError(f"capture = 'linear', as published, does not go with {name}.")
        if self.tags == "observed":
            if self.tagging_length is not None or self.tagging_length_by_year:
                raise InputError(
                    "tagging_length needs tags = 'expected'; observed tags show their own."
                )
            return
        for name in ("tagging_loss", "handling_mortality", "tag_shedding"):
            if getattr(self, name) not in (None, 0, "none") or name in self.fixed:
                raise InputError(f"{name} does not go with tags = 'expected', which has no losses.")
        if self.immigration:
            raise InputError("immigration does not go with tags = 'expected'.")
        if (self.growth_groups or 1) > 1:
            raise InputError(
                "growth_groups does not go with tags = 'expected', which has one group."
            )


def build_settings(given: Mapping[str, Any]) -> Settings:
    """The given settings, over those of their preset."""
    preset = given.get("preset")
    base = {} if preset is None else _PRESETS[check.choice("preset", preset, _PRESETS)]
    given = {
        name: value for name, value in given.items() if value is not None or name not in _PLAIN
    }
    if given.get("effort_offset") or given.get("capture_formula"):
        base = base | {"capture_rates": "deviations"}
    if "transitions" in given:
        base = {
            name: form for name, form in base.items() if name not in ("increment", "growth_start")
        }
    plain = {name: convert(given[name]) for name, convert in _PLAIN.items() if name in given}
    return check.build(Settings, base | given | plain)


def saved_settings(document: Mapping[str, Any]) -> Settings:
    """The settings of a saved fit. Format version 1 knew only the classic model."""
    version, saved = document["format_version"], dict(document["settings"])
    if version < 4:
        saved = (CLASSIC if version == 1 else {}) | _BEFORE_FORMAT_4 | saved
        saved["tagging_loss"] = saved.get("tagging_loss") or "none"
        saved.setdefault("capture_rates", "free")
    for name in _PLAIN:
        # A path here would have `check` open a file of the sender's choosing.
        if (plain := document["settings"].get(name)) is not None:
            is_list = name in ("legal_length", "protected")
            _PLAIN[name]((check.sequence if is_list else check.table)(f"its {name}", plain))
    return check.build(Settings, saved)


def settings_until(settings: Mapping[str, Any], year: int) -> dict[str, Any]:
    """A fit's settings, without the changes that they make in later years."""
    cut = dict(settings)
    for name in ("growth_blocks", "mortality_blocks"):
        cut[name] = [first for first in settings[name] if first < year]
    for name in ("min_length_by_year", "tagging_length_by_year"):
        cut[name] = {
            first: length for first, length in settings[name].items() if int(first) <= year
        }
    return cut


def other_forms(settings: Settings, counts: LengthCounts) -> dict[str, dict[str, Any]]:
    """Reasonable changes of one assumption each, by name."""
    forms: dict[str, dict[str, Any]] = {
        f"{form} selectivity": {"selectivity": form, "selectivity_deviations": None}
        for form in _FORMS["selectivity"]
        if form != settings.selectivity
    }
    if settings.catchability == "uneven":
        forms["even catchability"] = {"catchability": "even"}
    if settings.availability == "markov":
        forms["no memory of being away"] = {"availability": "random"}
    if counts.watches is not None and settings.antennas:
        forms["antennas ignored"] = {"antennas": False}
    if settings.tags == "observed":
        for kind, rows in (
            ("counts", counts.unmarked),
            ("cohorts", counts.cohorts),
            ("histories", counts.paths),
        ):
            if kind != settings.recaptures and rows is not None and not counts.needs_histories:
                forms[f"recaptures as {kind}"] = {"recaptures": kind, "growth_groups": None}
        if settings.estimates_tagging_loss and not settings.names_family("tagging_loss"):
            forms["no loss at first tagging"] = {"tagging_loss": "none"}
        elif not settings.estimates_tagging_loss:
            forms["deaths at first tagging"] = {"tagging_loss": "death"}
    if settings.mortality_curve == "estimated" and not settings.names_family("mortality_bend"):
        forms["mortality as a power of length"] = {"mortality_curve": "power"}
    if counts.ages is not None and settings.ages:
        forms["ages ignored"] = {"ages": False}
    if counts.returns is not None and not settings.names_family("mixing"):
        forms["tagged fish mix at once"] = {"fixed": {**settings.fixed, "mixing": 1.0}}
    if settings.pass_design != "ignore":
        forms["passes ignored"] = {"pass_design": "ignore"}
    for what, possible in (("mortality", True), ("growth", not settings.transitions)):
        if possible and not getattr(settings, f"{what}_deviations"):
            forms[f"{what} varies by year"] = {f"{what}_deviations": True}
    return forms
