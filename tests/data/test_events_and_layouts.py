"""One simulated programme, written in many ways, gives every model the same answer."""

import numpy as np
import pandas as pd
import pytest

import fishmark as fm

CURVE = {"linf": 260, "k": 0.3}
QUICK = {"adult_length": 120, "bin_width": 20, "starts": 1, "growth_groups": 1}
# A model's objective at its start depends on all of its data, and needs no fit.
MODELS = {
    "lsmr": lambda data: fm.LSMR(data, **QUICK, antennas=False, anglers=False),
    "classic": lambda data: fm.LSMR(data, **QUICK, preset="classic"),
    "asmr": lambda data: fm.ASMR(data, **CURVE),
    "closed": lambda data: fm.Huggins(data, "pass"),
    "robust": lambda data: fm.RobustDesign(data, emigration="none"),
    "survival": fm.CJS,
    "multistate": lambda data: fm.Multistate(data, states=[150]),
    "popan": fm.POPAN,
    "growth": fm.Growth,
}


def answer(name, data):
    model = MODELS[name](data)
    return model.objective(model.start)[0]


@pytest.fixture(scope="module", params=[1, 2])
def random(request):
    return np.random.default_rng(request.param)


@pytest.fixture(scope="module")
def table(random):
    changes = {"passes": 2, "last_year": 2004, "tagging_length": 0}
    rows = fm.simulate("trout", int(random.integers(100)), **changes).captures
    rows = rows[["tag", "date", "length", "pass"]].dropna()
    numbers = pd.factorize(rows["tag"], sort=True)[0]
    return rows.assign(
        date=rows["date"].dt.strftime("%Y-%m-%d"), tag=[f"3DD.00AB{7 * own:06X}" for own in numbers]
    )


@pytest.fixture(scope="module")
def others(table, random):
    """Rows of other events. Each comes after its fish's last capture, and has no length."""
    last = (
        table.sort_values("date")
        .drop_duplicates("tag", keep="last")
        .sample(150, random_state=random)
    )
    days = pd.to_timedelta(random.integers(40, 300, len(last)), "D")
    dates = (pd.to_datetime(last["date"]) + days).dt.strftime("%Y-%m-%d")
    kinds = random.choice(["detection", "return", "death"], len(last))
    return pd.DataFrame({"tag": last["tag"], "date": dates, "kind": kinds})


def mixed(table, others, column, captures, words):
    own = others.assign(**{column: others["kind"].map(words)}).drop(columns="kind").dropna()
    return pd.concat([table.assign(**{column: captures}), own], ignore_index=True)


def with_events(table, others):
    words = {"detection": "Detected", "return": "Angler return", "death": "Found dead"}
    return mixed(table, others, "Event", "Capture", words)


def as_ptagis(table, others):
    is_new = ~table.sort_values(["date", "pass"])["tag"].duplicated().sort_index()
    words = {"detection": "Observation", "return": "Recovery", "death": "Recovery Duplicate"}
    rows = mixed(table, others, "Event Type Name", np.where(is_new, "Mark", "Recapture"), words)
    return rows.rename(columns={"tag": "Tag Code", "date": "Event Date", "length": "Length mm"})


def by_gear(table, others):
    return mixed(table, others, "gear", "all", {"detection": "PIT array", "return": "creel"})


def by_status(table, others):
    return mixed(table, others, "fate", "released", {"detection": "resighted", "death": "carcass"})


def with_own_codes(table, others):
    rows = mixed(table, others, "code", "C", {"detection": "A", "return": "R", "death": "X"})
    meanings = {"C": "capture", "A": "detection", "R": "return", "X": "death"}
    return fm.Captures(rows, columns={"event": "code"}, events=meanings)


def without_makers(table, _others):
    return table.assign(tag=table["tag"].mask(table["date"] < "2002", table["tag"].str[4:]))


def in_two_spellings(table, _others):
    decimal = [f"989.{int(tag[4:], 16):012d}" for tag in table["tag"]]
    return table.rename(columns={"tag": "HEX Tag ID"}).assign(**{"DEC Tag ID": decimal})


def with_a_copy_of_the_tag(table, _others):
    return table.rename(columns={"tag": "Tag_ID"}).assign(Tag_ID2=table["tag"])


def in_colours(table, _others):
    number = pd.factorize(table["tag"], sort=True)[0]
    colour = np.array(["red", "green", "blue"])[number % 3]
    return table.assign(tag=number // 3 + 1, **{"Tag colour": colour})


def in_colours_of_many_spellings(table, others):
    rows = in_colours(table, others).rename(columns={"Tag colour": "Floy tag color"})
    short = rows["Floy tag color"].map({"red": "R", "green": "grn", "blue": "Blu"})
    return rows.assign(**{"Floy tag color": short.mask(rows["date"] < "2002", rows.iloc[:, -1])})


def with_a_series_for_each_year(table, _others):
    return table.assign(**{"tag series": "S" + table["date"].str[:4]})


def with_live_recoveries(table, _others):
    is_new = ~table.sort_values(["date", "pass"])["tag"].duplicated().sort_index()
    return table.assign(status=np.where(is_new, "Tagged", "Recovered"))


def with_columns_that_do_not_matter(table, _others):
    is_odd = pd.factorize(table["tag"])[0] % 2 == 1
    return table.assign(
        color=np.where(is_odd, "brown", "green"),
        type=np.where(is_odd, "stocked", "resident"),
        capture_type=np.where(is_odd, "net", "electrofishing"),
        tag_weight_g=0.1,
    )


def with_other_headers(table, _others):
    return table.rename(columns={"tag": "MasterID", "length": "SVL"})


def in_cm_for_a_year(table, _others):
    lengths = table["length"].mask(table["date"].str.startswith("2002"), table["length"] / 8)
    return fm.Captures(table.assign(length=lengths), length_factors={"2002": 8})


LAYOUTS = [with_events, as_ptagis, by_gear, by_status, with_own_codes, without_makers]
LAYOUTS += [in_two_spellings, with_a_copy_of_the_tag, in_colours, with_other_headers]
LAYOUTS += [in_cm_for_a_year, in_colours_of_many_spellings, with_a_series_for_each_year]
LAYOUTS += [with_live_recoveries, with_columns_that_do_not_matter]


@pytest.fixture(scope="module")
def answers(table):
    plain = fm.Captures(table)
    assert not plain.warnings
    return {name: answer(name, plain) for name in MODELS}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_model_gives_the_same_answer(table, others, answers, layout):
    written = layout(table, others)
    if isinstance(written, pd.DataFrame):
        written = fm.Captures(written.sample(frac=1, random_state=1))
    assert not written.warnings
    assert {name: answer(name, written) for name in MODELS} == pytest.approx(answers, rel=1e-9)


def test_histories_in_every_layout(table, answers, tmp_path):
    wide = pd.crosstab(table["tag"], table["date"].str[:4]).clip(upper=1)
    numbered = wide.set_axis([f"visit{i + 1}" for i in range(wide.shape[1])], axis=1)
    counted = wide.astype(str).sum(axis=1).value_counts().rename_axis("ch").reset_index()
    halves = counted.assign(males=counted["count"] // 2, females=(counted["count"] + 1) // 2)
    fm.convert(table, "inp").save(tmp_path / "fish.inp")
    for layout in (
        wide.reset_index().replace({1: "X", 0: ""}),
        numbered.iloc[:, ::-1].astype(bool).reset_index(drop=True),
        wide.set_axis(["y97", "y98", "y99", "y00", "y01"], axis=1).reset_index(drop=True),
        counted,
        halves.drop(columns="count").rename(columns={"females": "unknown"}),
        halves.drop(columns="count"),
        fm.read(tmp_path / "fish.inp"),
    ):
        for name in ("survival", "popan"):
            assert answer(name, layout) == pytest.approx(answers[name], rel=1e-9)


def test_returns_are_the_same_by_event_gear_and_fate(table, others):
    returns = others[others["kind"] == "return"]
    layouts = (
        with_events(table, others[others["kind"] != "death"]),
        as_ptagis(table, others),
        by_gear(table, others),
        mixed(table, returns, "fate", "released", {"return": "harvested"}),
        fm.Captures(
            mixed(table, returns, "fate", "released", {"return": "returned"}),
            events={"returned": "return"},
        ),
    )
    models = [fm.Recoveries(own) for own in layouts]
    assert np.ptp([own.objective(own.start)[0] for own in models]) < 1e-9


def test_stocked_fish_are_no_part_of_any_catch(table, answers):
    stocked = pd.DataFrame(
        {"tag": [f"S{i}" for i in range(90)], "date": "2002-09-01", "length": 99}
    )
    rows = pd.concat([table.assign(event="capture"), stocked.assign(event="stocking")])
    for name in MODELS.keys() - {"lsmr", "growth"}:
        assert answer(name, rows) == pytest.approx(answers[name], rel=1e-9)
    assert fm.summarize(rows).tables["by_year"]["catch"].sum() == len(table)


def test_detections_stand_in_where_no_fish_is_captured_twice(table, answers):
    is_new = ~table.sort_values(["date", "pass"])["tag"].duplicated().sort_index()
    rows = table.assign(event=np.where(is_new, "tagging", "detection"))
    assert answer("survival", rows) == pytest.approx(answers["survival"], rel=1e-9)
    assert "--event" in fm.CJS(rows).fit().warnings[-1]


def test_a_column_that_may_hold_events_or_colours_is_not_passed_over(table, random):
    for name, words, role in (
        ("event type", ["C", "S"], "event"),
        ("purpose", ["survey", "stocking"], "event"),
        ("colour", ["red", "blue"], "tag_series"),
        ("prefix", ["AB", "CD"], "tag_series"),
    ):
        rows = table.assign(**{name: random.choice(words, len(table))})
        [warning] = fm.Captures(rows).warnings
        assert name in warning
        assert not fm.Captures(rows, columns={role: ""}).warnings


def test_a_tag_that_is_used_again_on_a_fish_called_new():
    rows = {"tag": list("AABB"), "year": [2001, 2003] * 2, "recap": list("NNNY")}
    assert "--reused-tags" in fm.Captures(pd.DataFrame(rows)).warnings[0]
    for choice, fish in (("split", 3), ("join", 2)):
        captures = fm.Captures(pd.DataFrame(rows), reused_tags=choice)
        assert (captures.table["tag"].nunique(), captures.warnings) == (fish, [])


def test_a_conditional_comment_can_say_that_a_fish_died():
    rows = {"tag": list("ABC"), "year": 2001, "Conditional Comments": ["AD M", "MT", None]}
    assert fm.Captures(pd.DataFrame(rows)).table["removed"].tolist() == [True, False, False]


def test_releases_from_before_the_study_are_named(table):
    early = pd.DataFrame({"tag": [f"E{i}" for i in range(400)], "length": 150, "pass": 1})
    rows = pd.concat([table, early.assign(date=[f"{1990 + i % 10}-05-01" for i in range(400)])])
    assert '"year >= 2000"' in fm.Captures(rows).warnings[0]


@pytest.mark.parametrize(
    ("length", "weight", "warned"),
    [(30.0, {"weight (g)": 0.3}, False), (30.0, {"weight": 300}, True), (170, {"wt_kg": 30}, True)],
)
def test_weights_tell_the_unit_of_length(length, weight, warned):
    rows = pd.DataFrame({"tag": list("ABCDEF"), "year": 2001, "length": length, **weight})
    assert bool(fm.Captures(rows).warnings) == warned


@pytest.mark.parametrize(("end", "least"), [("censored", 1), ("alive", 4)])
def test_known_fates_in_a_table_of_events(random, end, least):
    """Each fish is followed for up to 4 whole years, unless it dies."""
    followed, lives = random.integers(least, 5, 300), random.geometric(0.3, 300)
    died, years = lives <= followed, np.minimum(lives, followed)
    dates = [f"{2000 + n}-0{3 if dead else 5}-01" for n, dead in zip(years, died, strict=True)]
    ends = pd.DataFrame({"date": dates, "event": np.where(died, "death", end)})
    releases = ends.assign(date="2000-05-01", event="release")
    rows = pd.concat([releases, ends]).rename_axis("tag").reset_index()
    survival = fm.Recoveries(rows.assign(tag=rows["tag"] + 1)).fit().survival()["estimate"]
    assert survival.to_numpy() == pytest.approx(1 - died.sum() / years.sum(), abs=1e-6)


def test_a_censored_fish_is_not_looked_for(table):
    first = table.sort_values("date").drop_duplicates("tag").query("date < '2001'")
    once = first[first["tag"].map(table["tag"].value_counts()) == 1]
    censored = once[["tag"]].assign(date="2000-08-01", event="censored")
    rows = pd.concat([table.assign(event="capture"), censored])
    without = fm.CJS(table[~table["tag"].isin(once["tag"])]).fit()
    assert fm.CJS(rows).fit().log_likelihood == pytest.approx(without.log_likelihood)


@pytest.mark.parametrize(
    "lines",
    [
        [
            "E  2021-07-30 20:53:28.063 G Reader started",
            "S  2021-07-30 20:53:49.400 G   00:00:09.300   A    900_226000000001 UP   84  0.7",
            "S  2021-07-31 01:00:00.000 G   00:00:01.000   R   0000_0000000180000002 UP  6  0.7",
        ],
        [
            "D 2021-07-30 20:53:49.40 00:00:00.21 HA 900_226000000001 A1 3 12",
            "D 2021-07-31 01:00:00.00 00:00:00.00 HR 0000_0000000180000002 A2 1 .",
        ],
    ],
)
def test_the_logs_of_oregon_rfid(lines, tmp_path):
    (tmp_path / "log.txt").write_text("\n".join(["Reader: Upstream", *lines]))
    table = fm.read_detections(tmp_path / "log.txt").table
    assert table["tag"].tolist() == ["900_226000000001", "0000_0000000180000002"]
    assert table["date"].dt.day.tolist() == [30, 31]


def test_darroch_holds_the_truth_when_fish_die_in_the_hand(random):
    from fishmark.models.encounters.classic.estimators import darroch

    found = []
    for _ in range(150):
        marked, unmarked, totals = 0, 600, []
        for chance in (0.25, 0.1, 0.2, 0.15):
            again, new = random.binomial([marked, unmarked], chance)
            lived = random.binomial([again, new], 0.85)
            marked, unmarked = marked - again + lived.sum(), unmarked - new
            totals.append([again + new, again, lived.sum()])
        found.append(darroch(*np.array(totals, dtype=float).T))
    assert np.median([own.estimate for own in found]) == pytest.approx(600, rel=0.03)
    assert np.mean([own.lower <= 600 <= own.upper for own in found]) > 0.9
