"""Simulation studies: simulate and fit many times, and keep each replicate as it finishes."""

import json
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._files import PathLike, at_home, whole_file
from fishmark._keywords import documented
from fishmark._version import VERSION
from fishmark.errors import FitWarning, InputError
from fishmark.models.lsmr.model import LSMR
from fishmark.models.lsmr.setup.settings import (
    Settings,
    build_settings,
    saved_settings,
)
from fishmark.output.folder import check_folder
from fishmark.output.names import STUDY_FILES
from fishmark.results.fit import presentation_of
from fishmark.results.kept import Record, kept_replicates
from fishmark.results.storage import finite_or_none, read_document, write_document
from fishmark.simulation import simulator
from fishmark.simulation.catalogue import ScenarioLike, as_scenario
from fishmark.simulation.keywords import ScenarioKeywords
from fishmark.simulation.ordinary import drawn
from fishmark.simulation.scenario import Scenario
from fishmark.simulation.study_result import STUDY_FORMAT, Study

_DEFINITION = "definition.json"
_LIMITS = ["estimate", "lower", "upper"]


@dataclass(frozen=True)
class _Design:
    scenario: Scenario
    settings: Settings
    seed: int

    def to_json(self) -> dict[str, Any]:
        plain = {"scenario": asdict(self.scenario), "settings": self.settings.to_json()}
        return json.loads(json.dumps(plain, default=lambda v: np.asarray(v).tolist())) | {
            "seed": self.seed
        }

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "_Design":
        """Scenario settings that a later release added take their defaults."""
        scenario, settings = as_scenario(saved["scenario"], {}), saved_settings(saved)
        if saved["format_version"] == 1 and settings.preset is None:
            settings = replace(settings, preset="classic")
        return cls(scenario, settings, saved["seed"])

    def run(self, index: int) -> Record:
        random = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(index,)))
        scenario = drawn(self.scenario, random)
        simulation = simulator.run(scenario, random)
        record: Record = {"replicate": index, "fishmark_version": VERSION}
        try:
            with warnings.catch_warnings(action="ignore", category=FitWarning):
                fit = LSMR(
                    simulation.captures, detections=simulation.detections, **vars(self.settings)
                ).fit(threads=1)
        except InputError as error:
            return record | {"converged": False, "verdict": "unsound", "warnings": [str(error)]}
        record |= {"converged": fit.converged, "verdict": fit.verdict, "warnings": fit.warnings}
        if not fit.converged:
            return record
        adult_length = fit.settings["adult_length"]  # a bin edge, which may not be the one asked
        if adult_length != self.scenario.adult_length:
            raise InputError(
                f"The scenario's adult_length, {self.scenario.adult_length:g}, must be a bin edge."
            )
        truth = simulation.truth.set_index("year")
        parameters = fit.parameters.set_index("name").to_dict("index")
        truths = {
            "adult_mortality": simulation.truth["adult_mortality"].mean(),
            "k": scenario.k,
            "stocking_survival": self.scenario.stocking_survival,
        }
        if fit.data.tag_loss is not None:
            truths["tag_shedding"] = self.scenario.tag_shedding
        if "stocking_survival" in parameters:
            origins, stocked = fit.origins().groupby("origin"), truth["stocked_adults"]
            record |= {
                "wild_adults": _beside_truth(origins.get_group("wild"), truth["adults"] - stocked),
                "stocked_adults": _beside_truth(origins.get_group("stocked"), stocked[stocked > 0]),
            }
        record |= {
            name: {"truth": [float(value)]}
            | {limit: [finite_or_none(parameters[name][limit])] for limit in _LIMITS}
            for name, value in truths.items()
            if name in parameters
        }
        return record | {
            "poor_fit": presentation_of(fit).review.poor_fit,
            "adults": _beside_truth(fit.abundance(), truth["adults"]),
            "new_adults": _beside_truth(fit.new_adults(), truth["new_adults"]),
            **{name: fit.settings[name] for name in ("catchability", "availability")},
        }


def _beside_truth(table: pd.DataFrame, truth: "pd.Series[int]") -> dict[str, list[float]]:
    yearly = table.groupby("year")[_LIMITS].first().join(truth.rename("truth"), how="inner")
    return {"year": yearly.index.tolist()} | {
        name: yearly[name].tolist() for name in yearly.columns
    }


@documented(ScenarioKeywords, Scenario)
def study(
    scenario: ScenarioLike = "chub",
    replicates: int = 100,
    seed: int = 1,
    *,
    settings: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: Callable[[str, float], None] | None = None,
    **changes: Unpack[ScenarioKeywords],
) -> Study:
    """Simulates and fits LSMR many times, and measures bias, error and coverage.

    The result is the same wherever the work runs.

    Args:
        scenario: As for `simulate`. The keywords below change its settings.
        replicates: How many programmes to simulate and fit.
        seed: The seed from which every replicate's is made.
        settings: LSMR's settings. The adult length is the scenario's.
        out: A folder that keeps each replicate as it finishes, so that an interrupted study
            resumes.
        jobs: The number of processes. By default it is one for each core.
        executor: Any `concurrent.futures` executor to use instead.
        scheduler: The address of a Dask cluster to use instead.
        progress: Is called with the stage of the work, and the share that is done.

    Returns:
        The estimates beside their truths, and the measures with their Monte Carlo errors.
    """
    replicates = check.whole("replicates", replicates, least=1, most=1e6)
    chosen, asked = as_scenario(scenario, changes), check.table("settings", settings or {})
    if asked.setdefault("adult_length", chosen.adult_length) != chosen.adult_length:
        raise InputError("In a study, set adult_length in the scenario, so that the truth agrees.")
    design = _Design(chosen, build_settings(asked), check.whole("seed", seed))

    folder = None
    if out is not None:
        check_folder(out, STUDY_FILES)
        folder, design = _replicate_folder(at_home(out), design, asked)
    records = kept_replicates(
        design.run, replicates, folder, progress, jobs=jobs, executor=executor, scheduler=scheduler
    )
    result = Study(design.to_json(), records)
    if out is not None:
        result.save(out)
    return result


def _replicate_folder(out: Path, design: _Design, asked: Mapping[str, Any]) -> tuple[Path, _Design]:
    """Each design that was run in `out` has a numbered folder, so none mixes with another.

    Also gives the design to run. A study that was begun in an earlier format goes on with the
    defaults of that time: the classic model in format 1, and free capture rates in format 2.
    """
    definition = design.to_json()
    classic = build_settings({**asked, "preset": asked.get("preset") or "classic"})
    for number in count(1):
        folder = out / "replicates" / str(number)
        if (path := folder / _DEFINITION).exists():
            saved = read_document(path, STUDY_FORMAT)
            try:
                begun = _Design.from_json(saved)
            except (KeyError, InputError):
                raise InputError(f"{path} is damaged. Delete its folder.") from None
            version = saved["format_version"]
            settings = (classic if version == 1 else design.settings).to_json()
            settings = {name: own for name, own in settings.items() if own is not None}
            wanted = replace(design, settings=saved_settings({**saved, "settings": settings}))
            if begun.to_json() == wanted.to_json():
                return folder, wanted
        elif not any(folder.glob("*.json")):
            with whole_file(path) as file:
                write_document(file, {"format_version": STUDY_FORMAT} | definition)
            break
    return folder, design
