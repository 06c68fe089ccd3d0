"""Every command's `report.html`, as a browser sees it."""

import hashlib
import re
import shutil

import numpy as np
import pytest

import fishmark as fm
from fishmark.plots.series import plot_series
from fishmark.results.diagnostics import Diagnostic
from fishmark.results.report.brief import plain_reasons

TAG = "<SCRIPT>ALERT(1)</SCRIPT>"  # tags are read in capitals
GEAR = "<img src=x> $a_"
TITLE, SPECIES = "<b>Lake</b> & *co*", "<i>trout</i>"
QUICK = ["--bin-width", 25, "--recaptures", "counts"]


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def table():
    table = fm.simulate("small", passes=2, last_year=2005, unsampled_years=[2001]).captures.assign(
        gear=GEAR
    )
    table.loc[0, ["tag", "length"]] = TAG, np.nan
    return table


def read(browser, path):
    """Checks the page on a phone, and gives its headings and text."""
    page, faults = browser.new_page(viewport={"width": 375, "height": 700}), []
    page.on("pageerror", faults.append)
    page.on("console", lambda message: faults.append(message.text))
    page.on(
        "request",
        lambda r: r.url == path.as_uri() or r.url.startswith("data:") or faults.append(r.url),
    )
    page.goto(path.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    colours = page.evaluate(
        """() => [...document.images].map(image => {
            const canvas = new OffscreenCanvas(image.naturalWidth,
            image.naturalHeight).getContext('2d'); canvas.drawImage(image, 0, 0);
            const data = new Uint32Array(canvas.getImageData(0, 0, image.naturalWidth,
            image.naturalHeight).data.buffer); return data.filter(p => (p & 255) != (p >> 16 &
            255)).length;
        })"""
    )
    assert faults == []
    assert all(pixels > 100 for pixels in colours)  # axes and text alone are grey
    assert len(colours) == page.locator("figure").count()
    assert page.locator("script").count() == 0
    assert page.title().startswith("fishmark")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    found = page.locator("h2").all_inner_texts(), page.locator("body").inner_text()
    page.close()
    return found


def check_summary(browser, folder):
    text = read(browser, folder / "summary.html")[1]
    for shown in (TITLE, SPECIES, "adults of", "Trend", "Survival", "How far to trust it"):
        assert shown in text
    assert "--" not in text
    page = browser.new_page()
    page.goto((folder / "summary.html").as_uri())
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1
    page.close()
    methods = (folder / "methods.md").read_text("utf-8")
    assert "&lt;b&gt;Lake" in methods and "<" not in methods and "*co*" not in methods
    assert "Martell, S. 2011" in methods and "`linf` | LogNormal" in methods
    assert "Hoenig" not in methods
    assert "<svg" in (folder / "abundance.svg").read_text("utf-8")


def test_a_fit_and_the_work_on_it(browser, cli, table, tmp_path):
    table.assign(species=SPECIES).to_csv(tmp_path / "captures.csv", index=False)
    report = tmp_path / "fishmark-out" / "report.html"
    assert cli("fit", "captures.csv", *QUICK, "--title", TITLE, "--vectors", "svg")[0] == 0
    check_summary(browser, report.parent)
    headings, text = read(browser, report)
    starts = (
        "New Recruitment Mortality Growth Numbers Selectivity Capture Observed Residuals "
        "Tables The To"
    )
    assert [own.split()[0] for own in headings if own != "Warnings"] == starts.split()
    assert text.index("95% interval") < text.index("Trend") < text.index("Contents")
    checksum = hashlib.sha256((tmp_path / "captures.csv").read_bytes()).hexdigest()
    assert checksum in text and "fishmark fit captures.csv" in text
    for shown in (TAG, GEAR, fm.__version__, 'recaptures = "counts"'):
        assert shown in text
    for command, first in (
        (["check", "--peels", 1, "--jitters", 1, "--no-forms"], "Retrospective"),
        (["project", "--above", 500], "Projection"),
    ):
        assert cli(*command, "fishmark-out")[0] == 0
        headings, text = read(browser, report)
        assert next(own for own in headings if own != "Warnings") == first
        assert TITLE in text


@pytest.mark.parametrize(
    ("command", "figures"),
    [
        (["asmr", "captures.csv", "--linf", 400, "--k", 0.18, "--mortality", 0.12], 8),
        (["closed", "captures.csv", "--drop", "missing_length"], 4),
        (["survival", "captures.csv"], 2),
        (["survival", "captures.csv", "--mixture", 2], 2),
        (["multistate", "captures.csv", "--states", 250], 3),
        (["robust", "captures.csv"], 4),
        (["popan", "captures.csv"], 4),
        (["recoveries", "captures.csv"], 2),
        (["growth", "captures.csv", "--curves", "pooled"], 3),
        (["summarize", "captures.csv"], 4),
        (["convert", "captures.csv", "--to", "inp"], 0),
        (["simulate", "--scenario", "small"], 1),
        (["study", "--scenario", "small", "--replicates", 1], 1),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_the_other_commands(browser, cli, table, tmp_path, command, figures):
    if command[0] == "recoveries":
        is_last = table["tag"].duplicated() & ~table["tag"].duplicated(keep="last")
        table = table.assign(fate=np.where(is_last & (table.index % 2 == 0), "dead", "released"))
    table.to_csv(tmp_path / "captures.csv", index=False)
    assert cli(*command)[0] == 0
    report = tmp_path / "fishmark-out" / "report.html"
    assert (TAG in read(browser, report)[1]) == ("captures.csv" in command)
    assert report.read_text("utf-8").count("<figure>") == figures


def test_one_odd_year_does_not_flatten_a_figure(small_fit):
    adults = small_fit.abundance().assign(time=lambda table: table["year"])
    usual = adults["upper"].max()
    adults.loc[0, ["estimate", "lower", "upper"]] = 1e5, 100, 1e7
    (axes,) = plot_series(adults, "").axes
    assert adults["estimate"][1:].max() < axes.get_ylim()[1] < 2 * usual
    assert [own.get_text().strip() for own in axes.texts] == ["100,000"]
    adults.loc[0, "lower"] = 9e4  # a year that is known to be high is shown
    assert plot_series(adults, "").axes[0].get_ylim()[1] > 1e5


def test_the_summary_gives_its_reasons_without_options():
    found = [
        Diagnostic("data", "Lengths seem to be in cm (set --length-unit). Check them."),
        Diagnostic("data", "Give --where to keep a part."),
        Diagnostic("data", "fish.csv, row 12, column scar: 'Maybe' is neither yes nor no."),
        Diagnostic("data", "The sites changed: 8 of 71 steps caught nothing at A."),
        Diagnostic("mostly_away", "Set --availability always."),
        Diagnostic("failed_tags", "Tags failed.", "note"),
    ]
    reasons = plain_reasons(found)
    assert reasons[0] == "Lengths seem to be in cm."
    assert reasons[2] == "The sites changed."
    assert len(reasons) == 4 and "--" not in " ".join(reasons)


def test_a_command_prints_one_screen_with_the_answer_first(small_fit):
    lines = small_fit._presentation.screen().splitlines()
    assert len(lines) <= 21 < len(str(small_fit).splitlines())
    assert lines[0].startswith("In 2011 there were about")
    assert max(map(len, lines)) <= 100
