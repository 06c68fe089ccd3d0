"""What users hold after a closed study."""

from collections.abc import Sequence

import pandas as pd

from fishmark.models.encounters.hidden.fit import HistoryFit
from fishmark.models.encounters.hidden.mixtures import class_shares
from fishmark.models.encounters.huggins.presentation import HugginsPresentation
from fishmark.models.encounters.huggins.solution import HugginsSolution


class HugginsFit(HistoryFit[HugginsSolution]):
    """A fitted closed study, from `Huggins.fit` or `load`.

    With several formulas, results are averaged by AICc weight, and their variance includes that
    between the models. Tables have an `estimate`, an `se`, and the 95% `lower` and `upper`. Its
    `plot` shows the raw and corrected length frequencies or, without lengths, each group's number.
    """

    _solution_type = HugginsSolution
    _presentation_type = HugginsPresentation

    def abundance(
        self, by: str | Sequence[str] | None = None, *, averaged: bool = True
    ) -> pd.DataFrame:
        """Counts the fish that were present.

        Args:
            by: The columns that make the groups, of which `length` is binned. The default is the
                setting `by`, which is usually the year.
            averaged: Whether to average over the models by their weights, or take the best.

        Returns:
            A row for each group, with the number `caught`.
        """
        return self._solution.abundance(by, averaged=averaged)

    def length_frequency(self, *, averaged: bool = True) -> pd.DataFrame:
        """Counts the fish by season and length bin, corrected for their chance of capture.

        Args:
            averaged: Whether to average over the models by their weights, or take the best.

        Returns:
            The columns of `abundance`, the `relative_bias` of the raw count in percent, and whether
            that count is `below_interval`.
        """
        return self._solution.length_frequency(averaged=averaged)

    def size_distribution(
        self,
        stock_length: float | None = None,
        quality_length: float | None = None,
        *,
        averaged: bool = True,
    ) -> pd.DataFrame:
        """Gives the percentage of stock-length fish that are of quality length.

        Args:
            stock_length: In mm. The default is the setting of that name.
            quality_length: In mm, and likewise.
            averaged: Whether to average over the models by their weights, or take the best.

        Returns:
            A row for each season, with the `raw` percentage of the catch and its `relative_bias`.
        """
        return self._solution.size_distribution(stock_length, quality_length, averaged=averaged)

    def capture_probability(
        self, lengths: Sequence[float] | None = None, *, averaged: bool = True
    ) -> pd.DataFrame:
        """Gives the chance of capture on one pass.

        Args:
            lengths: The lengths in mm to give it for. By default 21 span the catch.
            averaged: Whether to average over the models by their weights, or take the best.

        Returns:
            A row for each season, `pass`, `behavior` and length. Other measures of the fish are at
            their medians.
        """
        return self._solution.capture_probability(lengths, averaged=averaged)

    def passes(self) -> pd.DataFrame:
        """Returns the catch, new marks, recaptures and removals by season and pass.

        Effort and any other covariates of the passes are there too.
        """
        return self._solution.passes()

    def mixture(self) -> pd.DataFrame:
        """Returns the share of each hidden class, by the best model that has classes.

        Class 1 is the most easily caught. There are no rows if no formula has the term `mixture`.
        """
        return class_shares(self._solution)

    def classic(self) -> pd.DataFrame:
        """Returns the classic estimates that apply, by season and group, whatever the formulas.

        They are Chapman's for two passes, Schnabel's and Schumacher and Eschmeyer's for more, and
        Carle and Strub's for removals. All take every fish of a group as equally easy to catch. A
        `flag` gives any doubt, and an estimate that must not be used is missing.
        """
        return self._solution.classic()
