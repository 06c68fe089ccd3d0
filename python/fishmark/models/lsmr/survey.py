"""The binned data as the core takes them, and the checks that they can be fitted at all."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.counts import LengthCounts, first_bin_from, sampled, step_labels
from fishmark.errors import InputError
from fishmark.models.lsmr.settings import Settings

_GROWTH_GROUPS = 3


def spline_basis(x: Floats, size: int) -> Floats:
    """`size` evenly spaced B-splines over the range of `x`, a row each; cubic if there is room."""
    from scipy.interpolate import BSpline

    if size < 2:
        return np.ones((size, x.size))
    degree = min(3, size - 1)
    place = (x - x[0]) / (x[-1] - x[0]) * (size - degree)
    knots = np.arange(-degree, size + 1, dtype=float)
    return np.asarray(BSpline.design_matrix(place, knots, degree).toarray().T, dtype=float)


def choose_likelihood(counts: LengthCounts, settings: Settings) -> Settings:
    recaptures = settings.recaptures or (
        "counts" if counts.paths is None or settings.needs_counts else "histories"
    )
    if recaptures == "histories":
        if counts.paths is None:
            raise InputError(
                f"{counts.source} holds binned counts, and the histories likelihood follows single "
                "fish. Use --recaptures counts, or start from the capture table."
            )
        if (
            counts.recaptures[:, :, first_bin_from(counts.edges, settings.min_length or 0) :].sum()
            < counts.recaptures.sum()
        ):
            raise InputError(
                f"The histories of {counts.source} were binned for a lower min_length. Start from "
                "the capture table."
            )
    groups = settings.growth_groups or (_GROWTH_GROUPS if recaptures == "histories" else 1)
    return replace(settings, recaptures=recaptures, growth_groups=groups)


@dataclass(frozen=True, eq=False)
class Survey:
    """Counts with their settings, all choices made. A sample is one gear in one step."""

    counts: LengthCounts
    settings: Settings

    @cached_property
    def midpoints(self) -> Floats:
        return (self.counts.edges[:-1] + self.counts.edges[1:]) / 2

    @cached_property
    def first_fitted(self) -> int:
        return first_bin_from(self.counts.edges, self.settings.min_length or 0)

    @cached_property
    def first_adult(self) -> int:
        return first_bin_from(self.counts.edges, self.settings.adult_length or 0)

    @cached_property
    def fitted(self) -> Flags:
        return np.arange(self.midpoints.size) >= self.first_fitted

    @cached_property
    def sampled(self) -> Flags:
        return sampled(self.counts, self.first_fitted)

    @cached_property
    def samples(self) -> tuple[Integers, Integers]:
        """The gear and the step of each sample."""
        gear, step = np.nonzero(self.sampled)
        return gear, step

    @cached_property
    def unmarked(self) -> Integers:
        """The catch that the population knows of: in the fitted range, or let go with a tag."""
        return np.where(self.fitted, self.counts.unmarked, self.counts.marked)

    @cached_property
    def recaptures(self) -> Integers:
        return self.counts.recaptures * self.fitted

    @cached_property
    def caught(self) -> Floats:
        """Unmarked and tagged fish, by step and bin."""
        caught = np.array([self.unmarked, self.recaptures], dtype=float).sum(axis=1)
        return caught * self.fitted if self.settings.tags == "expected" else caught

    @property
    def histories(self) -> bool:
        return self.settings.recaptures == "histories"

    @property
    def initial_years(self) -> int:
        """The published recursion runs for as many years as there are bins."""
        recursion = self.settings.initial_state == "recursion"
        return self.midpoints.size if recursion else self.settings.initial_years

    @property
    def paths(self) -> Integers:
        paths = self.counts.paths
        return paths if self.histories and paths is not None else np.zeros((0, 7), dtype=np.int64)

    @cached_property
    def releases(self) -> Integers:
        """Tagged fish let go, by kind of release (first, later), step and bin."""
        again = (self.counts.recaptures - self.counts.removed_tagged) * self.fitted
        return np.array([self.counts.marked.sum(axis=0), again.sum(axis=0)])

    @cached_property
    def never_seen(self) -> Integers:
        """The releases that begin no path."""
        left, paths = self.releases.copy(), self.paths
        for kind in (0, 1):
            np.subtract.at(left[kind], (paths[:, 0], paths[:, 1]), paths[:, 5 + kind])
        return left

    @cached_property
    def growth_groups(self) -> tuple[Floats, Floats]:
        """Evenly spaced scores and their shares, which stand for a standard normal.

        More groups lie both closer and further out. Gauss-Hermite nodes fit worse, since they
        leave wide gaps where the fish are and spend groups where there are none.
        """
        groups = self.settings.growth_groups or 1
        scores = (np.arange(groups) - (groups - 1) / 2) * 2.1 / np.sqrt(groups)
        shares = np.exp(-(scores**2) / 2)
        shares /= shares.sum()
        return scores / (np.sqrt(shares @ scores**2) or 1), shares

    @cached_property
    def selectivity_basis(self) -> Floats:
        spline = self.settings.selectivity == "spline"
        return self._fitted_basis(self.settings.selectivity_coefficients if spline else 0)

    @cached_property
    def deviation_basis(self) -> Floats:
        return self._fitted_basis(self.settings.selectivity_deviations or 0)

    def _fitted_basis(self, size: int) -> Floats:
        lengths = self.midpoints[self.fitted]
        return np.pad(
            spline_basis(lengths, min(size, lengths.size)), ((0, 0), (self.first_fitted, 0))
        )

    def for_core(self) -> dict[str, Any]:
        counts, settings = self.counts, self.settings
        gear, step = self.samples
        paths = self.paths
        sample_of = np.cumsum(self.sampled).reshape(self.sampled.shape) - 1
        untagged = counts.unmarked - counts.marked - counts.removed_unmarked
        return {
            "edges": counts.edges,
            "first_fitted": self.first_fitted,
            "step_length": 1 / counts.steps_per_year,
            "midpoint_start": settings.growth_start == "midpoint",
            "group_shares": self.growth_groups[1],
            "gears": len(counts.gears),
            "sample_step": step,
            "sample_gear": gear,
            "unmarked_catch": counts.unmarked[gear, step],
            "recaptures": counts.recaptures[gear, step],
            "released_unmarked": untagged.sum(axis=0) * self.fitted,
            "released_new": self.releases[0],
            "released_again": self.releases[1],
            "histories": self.histories,
            "path_release_step": paths[:, 0],
            "path_release_bin": paths[:, 1],
            "path_sample": sample_of[paths[:, 2], paths[:, 3]],
            "path_bin": paths[:, 4],
            "path_fish": paths[:, 5:],
            "recruit_share": np.full(len(counts.years), 1 / counts.steps_per_year),
            "initial_years": self.initial_years,
            "published_increment": settings.increment == "published",
            "linear_capture": settings.capture == "linear",
            "expected_tags": settings.tags == "expected",
            "composition": settings.likelihood == "composition",
            "first_tagged": first_bin_from(counts.edges[:-1], settings.tagging_length or 0),
            "catch_sd": settings.catch_sd,
            "tagging_loss_is_shedding": settings.tagging_loss == "shedding",
            "selectivity": settings.selectivity,
            "selectivity_basis": self.selectivity_basis,
            "deviation_basis": self.deviation_basis,
        }

    def check(self) -> None:
        """Refuses data that the model cannot use, or a model too large for the memory limit."""
        counts, labels = self.counts, step_labels(self.counts)
        catch = (counts.unmarked + counts.recaptures)[:, :, self.fitted].sum(axis=2)
        if (unexplained := np.argwhere((catch > 0) & ~self.sampled)).size:
            gear, step = unexplained[0]
            raise InputError(
                f"{counts.source}: {counts.gears[gear]} caught {catch[gear, step]} fish in "
                f"{labels[step]}, but its effort there is 0. Correct the effort or the catch."
            )
        caught = np.flatnonzero(catch.sum(axis=0))
        if caught.size < 2:
            raise InputError(
                f"{counts.source} has catches in a single {self.settings.step} "
                f"({labels[caught[0]]}). LSMR follows tagged fish from one {self.settings.step} "
                "to the next, so it needs at least two: add the other years' data."
            )
        if not self.recaptures[:, np.argmax(counts.marked.any(axis=(0, 2))) + 1 :].any() or (
            not counts.marked.any()
        ):
            raise InputError(
                f"{counts.source} has no recaptures: no fish of {self.settings.min_length:g} mm or "
                f"more was caught with a tag from an earlier {self.settings.step}. Abundance "
                "cannot be estimated without them. Check that the data include the recaptures, and "
                "that the tag column names the fish and not the capture."
            )
        if (
            self.settings.tags == "expected"
            and (counts.removed_unmarked + counts.removed_tagged).any()
        ):
            raise InputError(
                f"{counts.source} has removals, which do not go with tags = 'expected'."
            )
        if (bins := self.fitted.sum()) < 3:
            raise InputError(
                f"The fitted range of {counts.source} has only {bins} bin(s), and growth needs "
                "at least 3. Lower --min-length, or use narrower bins."
            )
        if (needed := self.bytes_needed(self.settings.growth_groups or 1)) > self.memory_limit:
            raise InputError(
                f"{counts.source}: this model needs about {needed / 2**30:.3g} GB, over "
                "memory_limit_gb = "
                f"{self.settings.memory_limit_gb:g}. Use wider bins, longer steps, fewer gears or "
                "fewer selectivity_deviations, or raise that setting."
            )

    @property
    def memory_limit(self) -> float:
        return self.settings.memory_limit_gb * 2**30

    def bytes_needed(self, groups: int) -> float:
        counts = self.counts
        bins, steps, samples = self.midpoints.size, len(counts.years), int(self.sampled.sum())
        gear, step = self.samples
        gear_years = len(set(zip(gear, counts.years[step], strict=True)))
        parameters = 50 + samples + steps + gear_years * len(self.deviation_basis)
        last_seen = np.zeros((steps, bins), dtype=np.int64)
        np.maximum.at(last_seen, tuple(self.paths[:, :2].T), self.paths[:, 3] - self.paths[:, 0])
        rows = groups * (20 * bins + 30 * steps + last_seen.sum()) + 2 * len(self.paths)
        workspace = bins * (rows + 20 * bins + 20 * samples)
        # A few Hessians, and the slopes of the numbers at length.
        return 8.0 * (workspace + 10 * parameters**2 + 2 * parameters * steps * bins)
