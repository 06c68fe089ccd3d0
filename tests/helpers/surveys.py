"""Random surveys and inputs for the core."""

import numpy as np

NEAR_ZERO = {
    *("initial_deviation", "selectivity_terms", "selectivity_deviations"),
    *("mortality_shape", "mortality_deviation", "log_immigration_tilt", "log_pass_effect"),
    *("growth_pattern", "mortality_pattern", "recruit_pattern", "reach_by_step", "reach_by_length"),
    *("log_turnover", "log_catchability", "log_area_share", "log_area_mortality"),
    *("log_move_rate", "move_by_period", "move_by_length"),
    *("log_detection_rate", "detection_by_length", "log_detection_again", "logit_scars_seen"),
    *("log_detection_elsewhere", "log_detection_leaving", "stocking_by_step", "stocking_by_length"),
    *("log_fishing_rate", "log_let_go_rate", "fishing_by_length", "logit_illegal_share"),
    *("log_let_go_outside", "log_mixing", "logit_reporting"),
    *("logit_never_tagged", "log_tagging_rate"),
}


def random_survey(
    random,
    *,
    bins=13,
    steps=6,
    gears=2,
    groups=1,
    uneven=False,
    empty=(),
    first_fitted=None,
    ranges=1,
    periods=1,
    external=False,
    cohorts=False,
    known=False,
    step_length=1.0,
    initial_steps=0,
    seasons=False,
    passes=False,
    initial_years=3,
    catchabilities=1,
    areas=1,
    reaches=1,
    chained=False,
    **changes,
):
    widths = random.uniform(8, 40, bins) if uneven else np.full(bins, 25.0)
    pairs = [(g, t) for g in range(gears) for t in range(steps) if t not in empty]
    gear, step = np.array(pairs).T
    first = min(3, bins - 1) if first_fitted is None else first_fitted
    range_first, step_range = (
        np.minimum(first + 3 * np.arange(ranges), bins - 1),
        np.arange(steps) % ranges,
    )
    # Steps shorter than a year need a first period of their own, for the usual year.
    usual = int(step_length != 1)
    step_period = usual + np.arange(steps) * periods // steps
    period_growth = np.append(np.zeros(usual, dtype=int), usual + np.arange(periods) // 2)
    growths = period_growth[-1] + 1
    matrices = growths * groups * areas * external
    parts = np.ones(6 if seasons else 1)
    cell_sample, cell_cohort = np.nonzero(cohorts & (2 * np.arange(steps) < step[:, None]))
    fitted = np.arange(bins) >= first

    def catch(rows, mean):
        return random.negative_binomial(1, 1 / (1 + mean), (rows, bins))

    survey = {
        "edges": 50 + np.concatenate([[0], np.cumsum(widths)]),
        "range_first": range_first,
        "step_range": step_range,
        "step_period": step_period,
        "period_growth": period_growth,
        "external_transitions": random.dirichlet(np.ones(bins), matrices * bins),
        "known_bins": random.integers(bins, size=2 * known),
        "known_increments": random.uniform(10, 40, 2 * known),
        "known_weights": random.normal(0, 0.1, (2 * known, 2 * known)),
        "step_cohort": np.arange(steps * cohorts) // 2,
        "cell_cohort": cell_cohort,
        "cell_sample": cell_sample,
        "cell_recaptures": catch(cell_sample.size, 2),
        "cell_released": catch(cell_sample.size, 2),
        "period_years": np.append(np.ones(usual), np.full(periods, step_length)),
        "growth_years": np.append(np.ones(usual), np.full(growths - usual, step_length)),
        "period_spans": random.dirichlet(parts, usual + periods),
        "growth_spans": random.dirichlet(parts, growths),
        "step_census": np.arange(steps) % 2 == 0,
        "first_adult": bins // 2,
        "adult_length": 200.0,
        "immigration": False,
        "step_recruits": np.arange(steps) % 3 * seasons,
        "recruit_blur": 10.0 * seasons,
        "initial_period": np.repeat([0, usual], [initial_years, initial_steps]),
        "initial_year": np.append(np.arange(initial_years) + 1, np.zeros(initial_steps)),
        "initial_share": np.repeat([1.0, 0.3 * seasons], [initial_years, initial_steps]),
        "midpoint_start": False,
        "group_shares": random.dirichlet(np.full(groups, 5)),
        "catchability_shares": np.arange(1, catchabilities + 1) / sum(range(catchabilities + 1)),
        "areas": areas,
        "reaches": reaches,
        "period_arrival": np.arange(usual + periods) % (steps + 1) - (periods > 1),
        "gears": gears,
        "sample_area": gear % areas,
        "sample_step": step,
        "sample_gear": gear,
        "unmarked_catch": catch(len(pairs), 15),
        "recaptures": catch(len(pairs), 3),
        "released_unmarked": catch(steps * areas, 2) * fitted,
        "released_new": catch(steps * areas, 20),
        "released_again": catch(steps * areas, 5) * fitted,
        **dict.fromkeys(["histories", "published_increment", "linear_capture"], False),
        **dict.fromkeys(["expected_tags", "composition"], False),
        "first_tagged": np.minimum(5 + step_range, bins - 1),
        "catch_sd": 0.2,
        "recruit_share": random.uniform(0.2, 1, steps),
        "initial_years": initial_years,
        "selectivity": "spline",
        "selectivity_basis": random.random((4, bins)) * fitted,
        "deviation_basis": random.random((3, bins)) * fitted,
    }

    if passes:
        in_range = np.repeat(np.arange(bins) >= range_first[step_range, None], areas, axis=0)
        survey |= random_passes(random, np.unique(step * areas + gear % areas), in_range)

    sample = random.choice(np.flatnonzero(step > 0), 10 * bins)
    release, start = random.integers(step[sample]), random.integers(bins, size=sample.size)
    end = np.clip(
        start + random.integers(-1, 5, sample.size), range_first[step_range[step[sample]]], bins - 1
    )
    fish = random.integers(3, size=(sample.size, 2))
    area = np.arange(sample.size) % areas
    np.add.at(survey["released_new"], (release * areas + area, start), fish[:, 0])
    np.add.at(survey["released_again"], (release * areas + area, start), fish[:, 1])
    paths = {"release_step": release, "release_area": area, "release_bin": start}
    paths |= {"sample": sample, "bin": end, "fish": fish}
    survey |= {f"path_{name}": column for name, column in paths.items()}
    if chained or catchabilities > 1:
        survey |= random_chains(random, survey, passes and catchabilities > 1)
    return survey | changes


def random_chains(random, survey, has_patterns, number=40):
    """The core asks nothing of a chain's order in time, so its paths are drawn freely."""
    sizes = len(survey["step_period"]), survey["areas"], len(survey["edges"]) - 1
    lengths = random.integers(4, size=number)
    marks = random.integers(3, size=number) * has_patterns
    chains = {
        "chain_fish": random.integers(1, 4, number),
        "chain_begin": random.integers(sizes, size=(number, 3)),
        "chain_end": random.integers(sizes, size=(number, 3)),
        "chain_origin": np.ones(number),
        "chain_end_tier": np.zeros(number),
        "chain_let_go": random.random(number) < 0.8,
        "chain_path_starts": np.append(0, lengths.cumsum()),
        "chain_paths": random.integers(len(survey["path_bin"]), size=lengths.sum()),
        "chain_pattern_starts": np.append(0, marks.cumsum()),
        "chain_patterns": random.integers(3, size=marks.sum()),
        "chain_pattern_bins": random.integers(survey["range_first"].max(), sizes[2], marks.sum()),
    }
    # Of the first stratum's three passes: caught in the first, in the second, and in two.
    patterns = {
        "pattern_stratum": [0, 0, 0],
        "event_pattern": [0, 1, 1, 2, 2, 2],
        "event_pass": [0, 0, 1, 0, 1, 2],
        "event_caught": [1, 0, 1, 1, 0, 1],
    }
    return chains | patterns if has_patterns else chains


def with_records(random, survey, *, antennas, stocking, tag_loss):
    """Puts unmeasured captures into the paths of a chained survey, and any other records."""
    steps, areas, bins = len(survey["step_period"]), survey["areas"], len(survey["edges"]) - 1
    chains, paths = len(survey["chain_fish"]), len(survey["path_bin"])
    watches = np.argwhere(random.random((steps - 1, areas)) < 0.8 * antennas)
    points, starts = [], [0]
    for release, sample in zip(survey["path_release_step"], survey["path_sample"], strict=True):
        for step in range(release, survey["sample_step"][sample]):
            caught = np.flatnonzero((survey["sample_step"] == step) & (step > release))
            seen = [
                random.choice(own) if own.size and random.random() < 0.3 else -1
                for own in (caught, np.flatnonzero(watches[:, 0] == step))
            ]
            if max(seen) >= 0:
                points.append([step, *seen])
        starts.append(len(points))
    point_step, point_sample, point_watch = np.reshape(points, (-1, 3)).T
    lengths = random.dirichlet(np.ones(bins), 3) * (np.arange(bins) > np.arange(-1, 2)[:, None])
    records = {
        "path_sample": np.where(random.random(paths) < 0.3, -1, survey["path_sample"]),
        "path_origin": random.integers(-6, 3, paths).clip(-1),
        "path_tier": random.integers(2, size=paths) * bool(watches.size),
        "path_removed": random.random(paths) < 0.2,
        "origin_lengths": lengths,
        "point_starts": starts,
        "point_step": point_step,
        "point_sample": point_sample,
        "point_watch": point_watch,
        "watch_step": watches[:, 0],
        "watch_area": watches[:, 1],
        "chain_origin": random.integers(2 + stocking, size=chains),
        "chain_end_tier": random.integers(2, size=chains) * bool(watches.size),
    }
    for name in ("tagged", "untagged", "again") if stocking else ():
        records[f"stocked_{name}"] = random.poisson(5, (steps * areas, bins))
    if tag_loss:
        tags = np.column_stack([*random.integers(2, size=(2, 18)), random.uniform(0.2, 4, 18)])
        records |= {
            "tag_kinds": 2,
            "pair_tags": tags[:12],
            "pair_fish": random.poisson([9, 1, 2], (6, 3)),
            "single_tags": tags[12:],
            "single_step": np.arange(6) // 2,
            "single_fish": random.poisson(20, 6) + 1,
            "scars": [3, 0, 5],
        }
    return survey | records


def with_fishery(random, survey, totals=2):
    """Gives anglers to a survey that has records but no antennas, and a period for each step."""
    steps, paths = len(survey["step_period"]), len(survey["path_bin"])
    sizes = random.integers(1, 4, len(survey["period_years"]))
    slices, rewards = sizes.sum(), random.integers(1, 4)
    is_returned = (survey["path_sample"] < 0) & (random.random(paths) < 0.7)
    return survey | {
        "slice_starts": np.append(0, sizes.cumsum()),
        "slice_years": np.repeat(survey["period_years"] / sizes, sizes),
        "slice_watched": random.uniform(0.5, 1, slices),
        "slice_unmixed": np.concatenate([[1, 0.4, 0][:size] for size in sizes]),
        "slice_limits": np.sort(random.uniform(100, 450, (slices, 3))),
        "slice_reports": random.poisson(1, (slices, 4)),
        "hooking_mortality": 0.1,
        "cut_share": 0.6,
        "returned": random.poisson(9, rewards),
        "harvest": random.poisson(200, totals),
        "harvest_sd": np.full(totals, 0.3),
        "harvest_cover": random.random((totals, slices)),
        "path_fate": np.where(is_returned, random.integers(2, size=paths), -1),
        "path_return_step": np.where(is_returned, random.integers(steps, size=paths), -1),
        "path_tier": random.integers(rewards, size=paths),
        "chain_end_tier": random.integers(rewards, size=len(survey["chain_fish"])),
    }


def with_ages(random, survey, slots=4, recruit_age=1):
    """Gives aged fish to a survey. A year has two steps, and some readings are of a plus group."""
    steps, size = len(survey["step_period"]), 30
    years = np.arange(steps) // 2
    before = -1 - np.minimum(np.arange(slots), survey["initial_years"])[::-1]
    youngest = random.integers(recruit_age + slots, size=size)
    return survey | {
        "recruit_age": recruit_age,
        "reading_sd": np.linspace(0.3, 0.8, slots),
        "step_year": years,
        "usual_cycle": np.arange(len(survey["period_years"]))[:2],
        "class_source": np.append(before, 1 + 2 * np.arange(years[-1])),
        "trips_met": random.integers(4, size=(steps, slots)),
        "aged_step": np.sort(random.integers(steps, size=size)),
        "aged_bin": random.integers(len(survey["edges"]) - 1, size=size),
        "aged_youngest": youngest,
        "aged_oldest": np.where(random.random(size) < 0.2, recruit_age + slots, youngest + 1),
        "aged_fish": random.integers(1, 5, size),
    }


def random_passes(random, steps, fitted):
    """Three passes on each trip. One stratum has them all, and another the first alone."""
    trips, bins = len(steps), fitted.shape[1]
    pass_step, stratum_step = np.repeat(steps, 3), np.repeat(steps, 2)
    share = random.uniform(0.1, 0.9, (trips, 1, bins))
    return {
        "pass_visit": pass_step,
        "pass_caught": random.poisson(4, (3 * trips, bins)) * fitted[pass_step],
        "pass_missed": random.poisson(3, (3 * trips, bins)) * fitted[pass_step],
        "stratum_visit": stratum_step,
        "stratum_fish": random.poisson(6, (2 * trips, bins)) * fitted[stratum_step],
        "stratum_share": np.hstack([share, 1 - share]).reshape(-1, bins),
        "member_stratum": (2 * np.arange(trips)[:, None] + [0, 0, 0, 1]).ravel(),
        "member_pass": (3 * np.arange(trips)[:, None] + [0, 1, 2, 0]).ravel(),
    }


def projection(values, bins):
    """Survival and then growth over the first period, with a row for each growth group and bin."""
    transition = values["transition"][:, :bins]
    return np.tile(values["survival"][0, :bins], len(transition) // bins)[:, None] * transition


def set_inputs(workspace, survey, random, **natural):
    """Plausible random inputs. `natural` sets some exactly, as in linf=300."""
    values = workspace.values()
    centres = {
        "linf": 300,
        "k": 0.25,
        "softness": 30,
        "growth_scale": 12,
        "mortality_length": 60,
        "recruit_mean": 120,
        "recruit_cv": 0.2,
        "recruits": 900,
        "initial_recruits": 900,
        "capture_rate": 0.15,
        "dispersion": 8,
        "measurement_sd": 9,
    }
    for name, centre in centres.items():
        table = values[f"log_{name}"]
        noise = 0 if name in natural else random.normal(0, 0.2, table.shape)
        table[:] = np.log(natural.get(name, centre)) + noise
    for name in sorted(NEAR_ZERO & values.keys()):
        values[name][:] = random.normal(0, 0.3, values[name].shape)
    for name in ("tagging_loss_deviation", "immigration_deviation"):
        values[name][:] = natural.get(name, random.normal(0, 0.3, values[name].shape))
    if "age_reading" in values:
        ages = survey["recruit_age"] + np.arange(values["age_reading"].size)
        values["age_reading"][:] = ages + random.normal(0, 0.2, ages.size)
    values["log_catchability"][:] *= values["log_catchability"].size > 1
    values["mortality_deviation"][:] += natural.get("mortality_deviation", 0)
    values["immigration_rate"][:] = natural.get("immigration_rate", random.uniform(0.05, 0.3))
    if survey["selectivity"] != "spline":
        terms = values["selectivity_terms"]
        terms += np.log([150, 25, 300, 40])[: terms.shape[1]]
    values["logit_outlier_share"][:] = random.normal(-4, 0.5)
    for name in ("tagging_loss", "handling_mortality", "tag_shedding"):
        values[name][:] = natural.get(name, random.uniform(0.02, 0.2))
    values["early_shedding"][:] = natural.get("early_shedding", 0.4 * values["tagging_loss"])
    values["batch_shedding"][:] = natural.get("batch_shedding", 0.5)
    for name in sorted({"kind_shedding", "kind_early_loss"} & values.keys()):
        values[name][:] = random.uniform(0.02, 0.2, values[name].shape)
    workspace.evaluate()
    return values
