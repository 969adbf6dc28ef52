"""The pages in headless Chromium."""

import shutil
import socket
import subprocess
import sys
from importlib.metadata import distributions
from pathlib import Path

import pytest
from support.runs import eventually

from microcosim.sim import run

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
MARKS = ".scatterlayer .trace path, .barlayer .point path, .heatmaplayer image"


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        yield browser
        browser.close()


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's page, and fails the test on any console error or request."""
    # The reader's zone is not the study's, and must move nothing.
    context = browser.new_context(timezone_id="Asia/Tokyo", offline=True, viewport={"width": 1200, "height": 700})
    page, file, faults = context.new_page(), tmp_path / "report.html", []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda r: r.url == file.as_uri() or r.url.startswith(("data:", "blob:")) or faults.append(r.url))

    def open_page(result):
        result.report(file)
        page.goto(file.as_uri())
        return page

    yield open_page
    context.close()
    assert faults == []


def in_view(figure, view=0):
    figure.evaluate("figure => figure.scrollIntoView({block: 'center'})")
    if view:
        figure.locator("select").select_option(index=view)
    figure.and_(figure.page.locator(f"[data-drawn='{view}']")).wait_for()
    return figure


def under(page, title):
    return in_view(page.locator(f"section:has(h2:text-is('{title}')) figure").first)


def hover(figure, mark):
    box = figure.locator(mark).first.bounding_box()
    figure.page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    figure.locator(".hoverlayer text").first.wait_for()
    return figure.locator(".hoverlayer").text_content()


def draw_all(page):
    """Every view of every figure. Returns the text in them."""
    labels = []
    for figure in page.locator("figure").all():
        for view in range(figure.locator("script").count()):
            assert in_view(figure, view).locator(MARKS).count()
            labels += figure.locator("svg text").all_text_contents()
    assert page.evaluate("window.ran") is None
    assert page.locator("main img, main svg text a").count() == 0
    return "\n".join(labels)


def test_a_run(opened, result, awkward):
    page = opened(result)
    assert page.locator("figure:not([data-drawn])").count() > 5  # the rest wait until they are scrolled to
    labels = draw_all(page)
    assert page.locator("figure").count() == 11
    assert page.locator("h1").text_content() == awkward["title"]
    for key in ("load", "sun", "store", "bus", "currency"):
        assert awkward[key] in labels
    dispatch = page.locator("section:has(h2:text-is('Dispatch')) figure")
    dispatch.locator("select").select_option(index=0)
    said = hover(in_view(dispatch), ".nsewdrag")
    assert all(awkward[key] in said for key in ("load", "sun", "store"))
    assert awkward["load"] in under(page, "Cost by agent").text_content()


def test_a_comparison(opened, comparison, awkward):
    page = opened(comparison)
    assert awkward["variant"] in draw_all(page)
    assert page.locator(".findings li").all_text_contents() == comparison.summary["findings"]
    assert awkward["variant"] in hover(under(page, "Paired differences"), ".point")


def test_a_sweep(opened, swept):
    page = opened(swept)
    labels = draw_all(page)
    assert page.locator("figure").count() == 5
    assert "<b>A</b>" in labels
    assert "%{x}" in labels


def test_the_axis_is_the_studys_local_time(opened, study):
    page = opened(run(study({"town": {"type": "load", "demand_kw": 5}}, "1d", "2026-10-25")))
    figure = under(page, "Dispatch")
    edges = figure.locator(".chart").evaluate("chart => chart.calcdata[0].map(p => new Date(p.x).toISOString())")
    assert (edges[0][:16], edges[-1][:16]) == ("2026-10-25T00:00", "2026-10-26T00:00")
    assert "clocks go back" in figure.locator(".chart").text_content()


def test_a_sweeps_table_fits_a_laptop(opened, swept):
    page = opened(swept)
    page.set_viewport_size({"width": 1300, "height": 800})
    assert page.locator("table").evaluate_all(
        "all => all.every(t => t.getBoundingClientRect().width <= t.parentElement.clientWidth + 1)"
    )


def test_on_a_phone_no_toolbar_covers_a_legend(opened, result):
    page = opened(result)
    page.set_viewport_size({"width": 390, "height": 800})
    page.reload()
    draw_all(page)
    assert page.locator(".legend:visible").count() > 5
    assert page.locator(".modebar:visible").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_sizing(opened, sized, awkward):
    page = opened(sized)
    assert awkward["variant"] in draw_all(page)
    assert awkward["store"] in hover(under(page, "Cost against reliability"), ".trace:last-child .point")


def test_mesas_own_view_steps_the_model(browser, tmp_path):
    if not any(each.name.replace("_", "-") == "solara-assets" for each in distributions()):
        pytest.skip("solara-assets is not installed, and without it Solara fetches its scripts from the internet")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    example = Path(__file__).parents[3] / "examples" / "mesa_view.py"
    command = [sys.executable, "-m", "solara", "run", example, "--host", "127.0.0.1", "--port", str(port)]
    server = subprocess.Popen([*command, "--no-open", "--production"], cwd=tmp_path)
    try:
        eventually(lambda: socket.socket().connect_ex(("127.0.0.1", port)) == 0)
        (page := browser.new_page()).goto(f"http://127.0.0.1:{port}")
        page.get_by_text("Fri 01 Jan 00:00").wait_for(timeout=60_000)
        page.get_by_role("button", name="Step").click()
        assert page.get_by_text("Fri 01 Jan 01:00").text_content()
    finally:
        server.kill()
        server.wait()
