"""The Huggins model: data and settings in, an objective and a fit out."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Unpack

import pandas as pd

from fishmark._keywords import documented
from fishmark.data.captures.table import Captures
from fishmark.data.shapes.histories import Histories
from fishmark.models.encounters.huggins.fit import HugginsFit
from fishmark.models.encounters.huggins.prepare import prepare
from fishmark.models.encounters.huggins.review import review
from fishmark.models.encounters.huggins.settings import Settings
from fishmark.models.encounters.huggins.solution import HugginsSolution
from fishmark.models.encounters.huggins.structure import FishPasses, lay_out
from fishmark.models.encounters.logit.candidate import Candidate
from fishmark.models.encounters.logit.inputs import as_data
from fishmark.models.encounters.logit.model import FormulaModel
from fishmark.models.encounters.logit.settings import FormulaKeywords


class HugginsKeywords(FormulaKeywords, total=False):
    mixture: Annotated[int | None, "The number of hidden classes, for the term `mixture`."]
    by: Annotated[str | Sequence[str] | None, "The columns that group the table of abundance."]
    season: Annotated[str, "The column that makes a closed season."]
    passes: Annotated[int | Mapping[Any, int], "The number of passes, or a table of it by season."]
    pass_design: Annotated[str, "auto, mark or removal."]
    bin_width: Annotated[float | None, "The width of the length bins in mm."]
    edges: Annotated[Sequence[float] | None, "The edges of the bins in mm, in place of a width."]
    stock_length: Annotated[float | None, "In mm, for the proportional size distribution."]
    quality_length: Annotated[float | None, "In mm, for the same."]


@documented(HugginsKeywords, Settings)
class Huggins(FormulaModel[HugginsFit]):
    """Abundance in a closed population, from several passes in each season.

    No fish may be born, die or move within a season. `objective` and `start` are those of the first
    formula.

    Args:
        data: A capture table, or histories from `read_histories`.
        p: A formula for the logit of capture, such as "length + behavior + pass", or a list of them
            to compare. The default is "year + length", as far as the data have those.
        growth: A fit of `GrowthDays`, or its folder, by which lengths are carried to each pass.

    Raises:
        InputError: If a formula or setting is wrong, or there is a single pass.

    Example:
        >>> import pandas as pd, fishmark as fm
        >>> table = pd.DataFrame({"ch": ["11", "10", "01"], "freq": [20, 30, 20]})
        >>> round(fm.Huggins(table, "pass").fit().abundance()["estimate"].item())
        100
    """

    def __init__(
        self,
        data: Captures | Histories | pd.DataFrame,
        p: str | Sequence[str] | None = None,
        *,
        growth: Any = None,
        **settings: Unpack[HugginsKeywords],
    ) -> None:
        occasions, self._chosen, said = prepare(
            as_data(data, "Huggins"), Settings.of_arguments({**settings, "p": p}), growth
        )
        self._cells = FishPasses.of(occasions)
        layouts = [lay_out(self._cells, text, self._chosen) for text in self._chosen.p or ()]
        super().__init__(layouts, self._chosen, said)

    def _reviewed(self, candidates: Sequence[Candidate]) -> HugginsFit:
        solution = HugginsSolution(self._cells, self._layouts, candidates, self._chosen)
        solution.abundance()  # finds an unknown column of `by` now
        return HugginsFit(solution, review(solution, self._said))
