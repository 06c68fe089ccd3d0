"""What every model has: named parameters, an objective for any optimiser, and `fit`."""

import warnings
from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

from numpy.typing import ArrayLike

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark.errors import FitWarning
from fishmark.inference.curvature import available_cores
from fishmark.inference.estimate import Progress
from fishmark.inference.parameters import ParameterSettings
from fishmark.inference.problem import Problem
from fishmark.inference.result import Fit

Result = TypeVar("Result", bound=Fit)


class Model(ABC, Generic[Result]):
    def __init__(self, problem: Problem, settings: ParameterSettings) -> None:
        self._problem, self._settings = problem, settings

    @property
    def settings(self) -> dict[str, Any]:
        """All the settings, with those that were chosen from the data."""
        return self._settings._to_json()

    @property
    def parameter_names(self) -> list[str]:
        """The free parameters, in the order of `start`."""
        return list(self._problem.names)

    @property
    def start(self) -> Floats:
        """Start values as a flat vector without bounds. Positive parameters are logarithms."""
        return self._problem.coordinates()

    def objective(self, vector: ArrayLike) -> tuple[float, Floats]:
        """Minus the log-likelihood plus priors and penalties, and its gradient.

        The value is infinite where the model cannot be evaluated. What `fit` chooses as it goes,
        such as LSMR's spreads and growth groups, stands at its start value.
        """
        return self._problem.evaluate(vector)

    def fit(self, *, threads: int | None = None, progress: Progress | None = None) -> Result:
        """Estimates the parameters.

        `threads` is all cores by default, and does not change the result. `progress` is called
        with the stage of the work and the share that is done.
        """
        threads = available_cores() if threads is None else check.whole("threads", threads, least=1)
        fit = self._fit(threads, progress)
        if not fit.converged:
            warnings.warn(fit.warnings[0], FitWarning, stacklevel=2)
        return fit

    @abstractmethod
    def _fit(self, threads: int, progress: Progress | None) -> Result: ...
