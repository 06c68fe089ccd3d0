"""The settings of a closed study. `None` means that the data decide."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fishmark import _checks as check
from fishmark.errors import InputError
from fishmark.models.encounters.hidden.mixtures import check_classes
from fishmark.models.encounters.logit.settings import FormulaSettings, formulas, names


@dataclass(frozen=True, kw_only=True)
class Settings(FormulaSettings):
    parts = ("p",)
    occasion_name = "pass"

    p: Sequence[str] | None = None
    mixture: int | None = None
    by: Sequence[str] | None = None
    season: str = "year"
    passes: int | Mapping[str, int] = field(default_factory=dict)
    pass_design: str = "auto"
    covariates: Mapping[str, Sequence[Any]] | None = None
    bin_width: float | None = None
    edges: Sequence[float] | None = None
    stock_length: float | None = None
    quality_length: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.p is not None:
            self._set("p", formulas("p", self.p))
        self._set("mixture", check_classes(self.mixture))
        if self.by is not None:
            self._set("by", names("by", self.by))
        if not isinstance(self.season, str):
            raise InputError(f"season must be the name of a column, not {self.season!r}.")
        check.choice("pass_design", self.pass_design, ("auto", "mark", "removal"))
        if isinstance(self.passes, Mapping):
            sizes = check.table("passes", self.passes).items()
            self._set("passes", {k: check.whole(f"passes for {k}", n, least=1) for k, n in sizes})
        else:
            self._set("passes", check.whole("passes", self.passes, least=1))
        for name in ("bin_width", "stock_length", "quality_length"):
            if getattr(self, name) is not None:
                self._set(name, check.number(name, getattr(self, name), above=0))
        if self.edges is not None:
            self._set("edges", list(check.edges(self.edges, self.bin_width)))
        if self.stock_length or self.quality_length:
            check_sizes(self.stock_length, self.quality_length)


def check_sizes(stock: float | None, quality: float | None) -> tuple[float, float]:
    if stock is None or quality is None:
        raise InputError("The size distribution needs both stock_length and quality_length, in mm.")
    stock = check.number("stock_length", stock, above=0)
    return stock, check.number("quality_length", quality, above=stock)
