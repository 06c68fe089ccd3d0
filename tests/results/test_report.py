"""Every command's `report.html`, as a browser sees it."""

import shutil

import numpy as np
import pytest

import fishmark as fm

TAG = "<SCRIPT>ALERT(1)</SCRIPT>"  # tags are read in capitals
GEAR = "<img src=x> $a_"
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


def test_a_fit_and_the_work_on_it(browser, cli, table, tmp_path):
    table.to_csv(tmp_path / "captures.csv", index=False)
    report = tmp_path / "fishmark-out" / "report.html"
    assert cli("fit", "captures.csv", *QUICK)[0] == 0
    headings, text = read(browser, report)
    starts = (
        "Abundance New Recruitment Mortality Growth Numbers Selectivity Capture Observed Residuals "
        "Tables The To"
    )
    assert [heading.split()[0] for heading in headings] == starts.split()
    assert text.index("95% interval") < text.index("The trend") < text.index("Recruitment")
    for shown in (TAG, GEAR, fm.__version__, 'recaptures = "counts"'):
        assert shown in text
    for command, first in (
        (["check", "--peels", 1, "--jitters", 1, "--no-forms"], "Retrospective"),
        (["project", "--above", 500], "Projection"),
    ):
        assert cli(*command, "fishmark-out")[0] == 0
        assert read(browser, report)[0][0] == first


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


def test_a_trend_does_not_start_from_a_year_that_is_hardly_known(small_fit, monkeypatch):
    adults = small_fit.abundance()
    adults.loc[0, ["estimate", "se"]] = 1e5, 9e4
    monkeypatch.setattr(small_fit._solution, "abundance", lambda: adults)
    (trend,) = small_fit._presentation.facts()
    assert "since 1999" in trend
    assert "most in 1998" not in trend
    assert "leaves out 1998" in trend
