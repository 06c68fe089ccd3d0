"""The settings of a model of rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from fishmark import _checks as check
from fishmark._keywords import ParameterKeywords
from fishmark.data.fishery.legal import Rules, plain_rules
from fishmark.inference.parameters import ParameterSettings
from fishmark.models.angler_settings import AnglerKeywords, AnglerSettings
from fishmark.models.formula import Formula


class RatesKeywords(ParameterKeywords, AnglerKeywords, total=False):
    fishing: Annotated[
        str | None, "A formula for the log of fishing mortality. By default it drifts by year."
    ]
    natural: Annotated[str | None, "The same for natural mortality, which is by default constant."]
    let_go: Annotated[str | None, "The same for catch and release. By default it is `fishing`."]
    by: Annotated[str | Sequence[str], "The columns whose groups have rates of their own."]
    detections: Annotated[Any, "The records of transmitters: files, a DataFrame or `Detections`."]
    legal_length: Annotated[Any, "The lengths at release that are legal: 400, '400:600' or a file."]
    protected: Annotated[Any, "The lengths at release that must be let go, in the same forms."]
    tagging_loss: Annotated[float, "The share of the fish that die, or lose the tag, at once."]
    tag_shedding: Annotated[float, "The yearly rate at which tags are lost."]


@dataclass(frozen=True, kw_only=True)
class Settings(ParameterSettings, AnglerSettings):
    fishing: str | None = None
    natural: str | None = None
    let_go: str | None = None
    by: Sequence[str] = ()
    legal_length: Rules | None = None
    protected: Rules | None = None
    tagging_loss: float = 0.0
    tag_shedding: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_anglers()
        by = [self.by] if isinstance(self.by, str) else check.sequence("by", self.by)
        self._set("by", list(dict.fromkeys(map(str, by))))
        for name in ("legal_length", "protected"):
            if getattr(self, name) is not None:
                self._set(name, plain_rules(getattr(self, name), name))
        for name, most in (("tagging_loss", 0.99), ("tag_shedding", 5)):
            self._set(name, check.number(name, getattr(self, name), least=0, most=most))
        self.formulas()

    def formulas(self) -> dict[str, Formula]:
        """By the part of the model. With one for fishing, no rate has a prior that matters."""
        texts = {
            "fishing": self.fishing,
            "let_go": self.fishing if self.let_go is None else self.let_go,
            "natural": "1" if self.natural is None and self.fishing is not None else self.natural,
        }
        return {part: Formula(part, text) for part, text in texts.items() if text is not None}
