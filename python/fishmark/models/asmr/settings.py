"""ASMR's settings. `None` means that the data decide."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from fishmark import _checks as check
from fishmark.data.formats.asmr_file import AgeCounts, read_asmr
from fishmark.errors import InputError
from fishmark.inference.parameters import ParameterSettings

_FORMS = {
    "form": ("backward", "forward"),
    "survival": ("length", "lorenzen", "free"),
    "likelihood": ("poisson", "negative-binomial"),
    "recaptures": ("pooled", "tagging-year"),
}
_OPTIONAL_FORMS = {
    "vulnerability": ("logistic", "free", "spline"),
    "ages": ("direct", "drawn", "recorded"),
}


@dataclass(frozen=True, kw_only=True)
class Settings(ParameterSettings):
    variant: int = 3
    form: str = "backward"
    mortality: float | None = None
    mortality_deviations: bool = False
    survival: str = "length"
    vulnerability: str | None = None
    vulnerability_blocks: Sequence[int] | None = None
    full_age: int | None = None
    likelihood: str = "poisson"
    recaptures: str = "pooled"
    terminal_age: int | None = None
    adult_age: int = 4
    linf: float | None = None
    k: float | None = None
    age_offset: float = 0.0
    length_at_age: Sequence[float] | None = None
    ages: str | None = None
    recruit_age: int | None = None
    max_age: int | None = None
    growth_cv: float | None = None
    ageing_mortality: float | None = None
    draws: int | None = None
    seed: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, choices in (_FORMS | _OPTIONAL_FORMS).items():
            if name in _FORMS or getattr(self, name) is not None:
                check.choice(name, getattr(self, name), choices)
        check.flag("mortality_deviations", self.mortality_deviations)
        self._set("variant", check.whole("variant", self.variant, least=1, most=3))
        self._set("seed", check.whole("seed", self.seed))
        self._set("adult_age", check.whole("adult_age", self.adult_age))
        self._set("age_offset", check.number("age_offset", self.age_offset))
        for name, most in (
            ("mortality", 5),
            ("ageing_mortality", 5),
            ("linf", 1e5),
            ("k", 5),
            ("growth_cv", 1),
        ):
            if getattr(self, name) is not None:
                self._set(name, check.number(name, getattr(self, name), above=0, most=most))
        for name in ("terminal_age", "full_age", "recruit_age", "max_age", "draws"):
            if getattr(self, name) is not None:
                self._set(
                    name,
                    check.whole(name, getattr(self, name), most=1e5 if name == "draws" else 300),
                )
        if self.vulnerability_blocks is not None:
            years = check.sequence("vulnerability_blocks", self.vulnerability_blocks)
            self._set(
                "vulnerability_blocks",
                sorted({check.whole("A year of vulnerability_blocks", y) for y in years}),
            )
        if self.length_at_age is not None:
            lengths = [
                check.number("A length at age", x, above=0)
                for x in check.sequence("length_at_age", self.length_at_age)
            ]
            if len(lengths) < 2 or any(low > high for low, high in pairwise(lengths)):
                raise InputError(
                    "length_at_age must be two or more lengths, none below the one before."
                )
            self._set("length_at_age", lengths)
        self._check_combination()

    def _check_combination(self) -> None:
        for names, refused, reason in (
            (
                ("vulnerability", "vulnerability_blocks"),
                self.variant == 3,
                "variant 3, which has no vulnerability curve",
            ),
            (("full_age",), self.vulnerability != "free", "anything but vulnerability = 'free'"),
            (
                ("mortality",),
                self.survival == "free",
                "survival = 'free', which has a rate for each age",
            ),
            (
                ("growth_cv", "ageing_mortality", "draws"),
                self.ages != "drawn",
                "anything but ages = 'drawn'",
            ),
        ):
            for name in names:
                if refused and getattr(self, name) is not None:
                    raise InputError(f"{name} does not go with {reason}.")


def build_settings(given: Mapping[str, Any]) -> Settings:
    """`length_at_age` may be a legacy file, which also gives `linf`, `k` and `recruit_age`."""
    source = given.get("length_at_age")
    source = read_asmr(source) if isinstance(source, str | os.PathLike) else source
    if isinstance(source, AgeCounts):
        own = {"linf": source.linf, "k": source.k, "recruit_age": int(source.ages[0])}
        given = own | dict(given) | {"length_at_age": source.length_at_age.tolist()}
    return check.build(Settings, given)


def other_forms(settings: Settings) -> dict[str, dict[str, Any]]:
    """Reasonable changes of one assumption each, by name."""
    curve = {"vulnerability": settings.vulnerability or "logistic"}
    none = dict.fromkeys(("vulnerability", "vulnerability_blocks", "full_age"))
    forms: dict[str, dict[str, Any]] = {
        f"variant {v}": {"variant": v, **(none if v == 3 else curve)}
        for v in (1, 2, 3)
        if v != settings.variant
    }
    for name, choices in _FORMS.items():
        others = (form for form in choices if form not in (getattr(settings, name), "free"))
        forms |= {f"{name}: {form}": {name: form} for form in others}
    return forms | ({"mortality estimated": {"mortality": None}} if settings.mortality else {})
