"""The invented tables in `cases/` of the shared data, each of which is easy to misread.

`base.csv` is the clean twin of many, and its values are those of `assert_as_base`.
"""

import shlex

import pandas as pd
import pytest

import fishmark as fm

pytestmark = pytest.mark.floors


@pytest.fixture
def path(shared):
    return lambda name: shared / "cases" / "tables" / name


@pytest.fixture
def case(path):
    return lambda name, **options: fm.read(path(name), **options)


def said(result):
    return " ".join(str(result).split())


def coefficients(fit):
    return fit.parameters.set_index("name")["estimate"]


def assert_survival(fit, survival, capture):
    assert fit.survival()["estimate"].to_numpy() == pytest.approx(survival, abs=1e-4)
    assert fit.capture_probability()["estimate"].to_numpy() == pytest.approx(capture, abs=1e-4)


def abundance(data, **settings):
    return fm.Huggins(data, "1", **settings).fit().abundance()["estimate"].tolist()


@pytest.mark.parametrize(
    ("name", "told"),
    [
        ("base.csv", "nothing to report"),
        ("hex_and_decimal.csv", "another spelling of a PIT tag"),
        ("retagged.csv", "joined to a fish by an old or a second tag"),
        ("survival_new_year.csv", "Sampling runs across New Year"),
        ("wide_zero_one.csv", "Each row is one fish"),
    ],
)
def test_tables_that_hold_the_fish_of_the_base(case, name, told):
    fit = fm.CJS(case(name)).fit()
    assert_survival(fit, 0.6629, 0.5788)
    assert "Data: 60 fish" in said(fit)
    assert told in said(fit)
    assert fit.warnings == fm.CJS(case("base.csv")).fit().warnings


def test_placeholders_are_untagged_fish(case):
    tags = case("placeholder_tag.csv").table["tag"]
    assert (tags.nunique(), tags.dropna().duplicated().sum(), tags.isna().sum()) == (43, 16, 15)


def test_the_crews_flag_is_checked_against_the_history(case):
    captures = case("recapture_never_seen.csv")
    assert (captures.audit["finding"] == "unseen_recapture").sum() == 12
    assert "12 row(s) flagged as recaptures" in said(fm.CJS(captures).fit())


def test_a_sex_that_changes_is_told(case):
    captures = case("sex_changes.csv")
    assert (captures.audit["finding"] == "changed_sex").sum() == 8
    assert any(
        "8 row(s) give a fish another sex" in w for w in fm.CJS(captures, "sex").fit().warnings
    )


def test_a_row_may_count_several_fish(case):
    row = fm.Huggins(case("count_column.csv"), "1").fit().abundance().iloc[0]
    assert row["caught"] == 65
    assert row["estimate"] == pytest.approx(70.50, abs=0.005)


def test_dead_fish_are_not_let_go(case):
    captures = case("status_dead.csv")
    assert captures.table["removed"].sum() == 13
    assert fm.CJS(captures).fit().survival()["estimate"][0] == pytest.approx(0.7409, abs=1e-4)


def test_units_are_read_or_doubted(case):
    assert case("units_row.csv").table["length"].agg(["min", "max"]).tolist() == [450, 963]
    assert "--length-unit" in case("centimetres.csv").warnings[0]


def test_columns_are_found_by_their_values(case):
    assert case("date_unknown.csv").table["date"].notna().all()
    assert "length is 'length_1_mm'" in said(case("no_length.csv"))
    assert case("no_length.csv").table["length"].notna().all()


@pytest.mark.parametrize("name", ["ptagis_headers.csv", "other_names.csv"])
def test_exports_are_read_with_no_options(case, name):
    captures = case(name)
    assert captures.table[["tag", "date", "length"]].iloc[0].notna().all()
    assert captures.table["tag"].duplicated().any()


def test_the_species_of_an_export_are_not_pooled_in_silence(case):
    assert "species" in " ".join(case("ptagis_headers.csv").warnings)


def test_all_problems_come_at_once_with_a_command_that_works(cli, path):
    code, _, message = cli("summarize", path("several_problems.csv"), "--no-report")
    assert code == 2
    command = next(line for line in message.splitlines() if "fishmark summarize" in line)
    words = shlex.split(command[command.index("fishmark summarize") :])
    assert sum(word.startswith("--") for word in words) >= 3
    assert cli(*words[1:])[0] == 0


def test_passes_in_words_are_in_their_order(case):
    assert abundance(case("pass_words.csv")) == pytest.approx([80.00], abs=0.005)


def test_a_site_lacks_the_pass_that_it_did_not_have(case):
    captures = case("pass_not_fished.csv")
    assert abundance(captures, by="site") == pytest.approx([51.04, 57.03], abs=0.005)
    assert abundance(captures, by="site", passes=3) == pytest.approx([46.6, 64.6], abs=0.05)


def test_an_empty_last_pass_has_an_option(cli, path, tmp_path):
    command = ("closed", path("last_pass_empty.csv"), "--p", "1", "--no-report")
    assert "--passes" in cli(*command)[1]
    assert cli(*command, "--passes", 3)[0] == 0
    found = fm.load(tmp_path / "fishmark-out").abundance()["estimate"][0]
    assert found == pytest.approx(34.43, abs=0.005)


def test_a_run_is_a_pass(case):
    assert "pass is 'Run'" in said(fm.Huggins(case("pass_named_run.csv")).fit())


def test_a_finite_maximum_is_not_called_infinite(case):
    with pytest.warns(fm.FitWarning, match="too poorly determined.*finite maximum, at 390 fish"):
        assert not fm.Huggins(case("slow_decline.csv"), "1").fit().converged


def test_tagged_fish_that_were_held_give_a_removal_estimate(shared):
    captures = fm.read(shared / "cases" / "populations" / "two_pass_removal.csv")
    catch = captures.table.groupby(["year", "pass"]).size().unstack()
    found = fm.Huggins(captures, "year").fit().abundance()["estimate"]
    assert found.to_numpy() == pytest.approx(catch[1] ** 2 / (catch[1] - catch[2]), rel=1e-4)
    assert fm.Huggins(captures).fit().converged


def test_the_habits_of_r_users(case):
    base = case("base.csv")
    with pytest.raises(fm.InputError, match=r"write I\(length\^2\)"):
        fm.CJS(base, "length + length^2")
    assert fm.CJS(base, "length + I(length^2)").fit().log_likelihood == pytest.approx(
        -79.708, abs=1e-3
    )
    sites = case("site_codes.csv")
    assert len(fm.CJS(sites, "factor(site)").parameter_names) == sites.table["site"].nunique() + 1
    for formula, remedy in (("Time", "trend"), (".", "write 1")):
        with pytest.raises(fm.InputError, match=remedy):
            fm.CJS(base, formula)


def test_levels_and_names_ignore_case(case):
    found = coefficients(fm.CJS(case("factor_case.csv"), "sex").fit())
    assert found.iloc[:2].tolist() == pytest.approx([0.83275, -0.31536], abs=1e-4)
    assert len(found) == 3
    assert fm.CJS(case("header_case.csv"), "river").fit().converged


def test_a_stray_unit_does_not_make_a_factor(case):
    fit = fm.CJS(case("number_with_text.csv"), "weight").fit()
    assert coefficients(fit).iloc[1] == pytest.approx(-0.0017515, abs=1e-6)
    assert "'85g' is read as 85" in said(fit)


def test_a_filter_value_that_no_row_has_is_told(case):
    warning = case("where_typo.csv", where="site in ['Upper','Lowr']").warnings[0]
    assert "No row has the site 'Lowr'" in warning
    assert "Did you mean 'Lower'" in warning


def test_marks_labels(case):
    histories = case("group_labels.inp")
    assert (histories.table["group"].nunique(), histories.table["freq"].sum()) == (2, 84)
    assert_survival(fm.CJS(histories).fit(), 0.4654, 0.5922)


def test_other_layouts_are_named(case):
    assert "live-dead pairs" in said(fm.CJS(case("live_dead.csv")).fit())
    with pytest.raises(fm.InputError, match="older layout"):
        case("old_layout.dat")


@pytest.mark.parametrize("name", ["growth_gaps.csv", "growth_years.csv"])
def test_growth_takes_any_time_at_large(case, name):
    found = coefficients(fm.Growth(case(name)).fit())
    assert found[["linf", "k"]].tolist() == pytest.approx([800, 0.2], rel=0.1)


@pytest.mark.parametrize(
    ("name", "tag", "species"),
    [
        ("and_vertebrates", "pitnumber", "Cutthroat trout"),
        ("cdWB_electro0", "tag", "bkt"),
        ("ferox", "FishID", None),
    ],
)
def test_real_programmes_are_read_with_no_columns_named(shared, name, tag, species):
    files = sorted((shared / "programmes").glob(f"{name}.*"))
    direct = pd.read_csv(shared / "programmes" / f"{name}.csv", dtype=str)
    if species:
        direct = direct[direct["species"] == species]
    for file in files:
        table = fm.read(file, where=f"species == {species!r}" if species else ()).table
        assert (len(table), table["tag"].nunique()) == (len(direct), direct[tag].nunique())
