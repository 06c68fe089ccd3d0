"""Rates of fishing and natural mortality: data and settings in, an objective and a fit out."""

from typing import Any, Unpack

import pandas as pd

from fishmark import _checks as check
from fishmark._keywords import documented
from fishmark.data.captures.table import Captures
from fishmark.data.fishery.returns_file import ReturnSource
from fishmark.data.shapes.histories import Histories
from fishmark.errors import InputError
from fishmark.inference.estimate import Progress
from fishmark.inference.optimum import Optimum
from fishmark.inference.search import estimate
from fishmark.models.base import Model
from fishmark.models.encounters.logit.inputs import as_data
from fishmark.models.encounters.rates.fit import ReturnRatesFit
from fishmark.models.encounters.rates.outgrowing import SLOT_OUTGROWN
from fishmark.models.encounters.rates.settings import RatesKeywords, Settings
from fishmark.models.encounters.rates.single_fish import of_captures
from fishmark.models.encounters.rates.solution import RatesSolution
from fishmark.models.encounters.rates.structure import Layout, build_problem
from fishmark.models.encounters.rates.tallies import matrix_in, of_histories, of_matrix
from fishmark.models.return_checks import REPORTING_UNKNOWN, misfit_returns
from fishmark.results.diagnostics import Diagnostic, of_data
from fishmark.results.solution import Review

_FEW_RETURNS = 20


@documented(RatesKeywords, Settings)
class ReturnRates(Model[ReturnRatesFit]):
    """Fishing and natural mortality from anglers' returns and telemetry, with no survey.

    It is what `Recoveries` gives with `rates=True`. Each fish is followed in continuous time from
    its own release. A formula may use `time` (the year, as a factor), `year`, `t` (1 in the first
    year), and any column of the fish at their release.

    Args:
        data: A capture table, in which a fish that was not let go is a return. Or a matrix, with
            the columns release_year, return_year, released, harvested and perhaps let_go. Or
            histories: live-dead pairs, or searches with 1 for alive, D for dead and E for censored.

    Attributes:
        audit: The rows of any table that were left out or look wrong, or None for tallies.

    Raises:
        InputError: If a formula or setting is wrong, or no tag was returned.

    Example:
        >>> import pandas as pd, fishmark as fm
        >>> years = {"release_year": 2001, "return_year": [2001, 2002, 2003], "released": 1000}
        >>> matrix = pd.DataFrame(years | {"harvested": [200, 100, 50]})
        >>> fit = fm.ReturnRates(matrix, fishing="1", reporting_rate=1).fit()
        >>> fit.exploitation()["estimate"].round(2).tolist()
        [0.2, 0.2, 0.2]
    """

    def __init__(
        self, data: Captures | Histories | pd.DataFrame, **settings: Unpack[RatesKeywords]
    ) -> None:
        given: dict[str, Any] = dict(settings)
        source, detections = ReturnSource.taken_from(given), given.pop("detections", None)
        if "harvest" in given:
            raise InputError(
                "Totals of harvest need the abundance from a survey. Use fishmark fit."
            )
        chosen = check.build(Settings, given)
        self.audit: pd.DataFrame | None = None
        self._warnings: list[str] = []
        found = matrix_in(data)
        if found is None and isinstance(data, pd.DataFrame) and "ch" not in data:
            data = Captures(data, **reading_for(chosen.by))
        read = None if found is not None else as_data(data, "ReturnRates")
        if isinstance(read, Captures):
            own = of_captures(read, chosen, source, detections)
            records, self._notes, self._warnings = own.records, own.notes, own.warnings
            self.audit = own.audit
        elif source.returns is not None or detections is not None:
            raise InputError("A file of returns or of detections needs a capture table beside it.")
        elif read is not None:
            records, self._notes = of_histories(read, chosen)
        else:
            assert found is not None
            records, self._notes = of_matrix(found, chosen)
        if not records.has_returns and not records.has_telemetry:
            raise InputError(f"No tag of {records.source} was returned.")
        self._layout = Layout(records, chosen)
        super().__init__(build_problem(self._layout), chosen)

    def _fit(self, threads: int, progress: Progress | None) -> ReturnRatesFit:
        found = estimate(self._problem, self.start, threads=threads, progress=progress)
        solution = RatesSolution(self._layout, Optimum.of(self._problem, found))
        records, diagnostics = self._layout.records, list(of_data(self._warnings))
        diagnostics += [REPORTING_UNKNOWN] * (not self._layout.is_scaled)
        diagnostics += [SLOT_OUTGROWN] * bool(self._layout.outgrown.any())
        if solution.converged and records.has_returns:
            table = solution.tables["expected_returns"]
            diagnostics += misfit_returns(table)
            if (seen := table.query("check == 'year'")["observed"].sum()) < _FEW_RETURNS:
                message = f"There are only {seen} return(s), so the intervals are rough."
                diagnostics.append(
                    Diagnostic("few_returns", message, "doubtful", seen, _FEW_RETURNS)
                )
        settings = self._layout.settings
        assumed = (
            f"It is taken that {settings.tagging_loss:.0%} of the fish die or lose the tag at "
            f"tagging, and that tags are shed at a rate of {settings.tag_shedding:g} (set "
            "tagging_loss and tag_shedding in a --config file). More shedding than that counts as "
            "natural mortality."
        )
        return ReturnRatesFit(solution, Review.of(solution, diagnostics, [*self._notes, assumed]))


def reading_for(by: Any) -> dict[str, Any]:
    """The reading options that let a table hold several species, if they are fitted apart."""
    names = [by] if isinstance(by, str) else by or ()
    return {"columns": {"species": ""}} if "species" in (str(own).lower() for own in names) else {}
