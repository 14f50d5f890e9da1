"""The simulation report in Chromium. With PICTURE set, it also renews the pictures in the docs."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import pytest
from playwright.sync_api import FloatRect, Page, sync_playwright

ROOT = Path(__file__).resolve().parents[3]
QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"

# The labels of the plots that leave their figure or overlap one another.
MISPLACED = """() => [...document.querySelectorAll('svg')].flatMap(svg => {
    const frame = svg.getBoundingClientRect();
    const labels = [...svg.querySelectorAll('text')].map(text => [text.textContent, text.getBoundingClientRect()]);
    const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
        && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1;
    const leaves = box => box.left < frame.left - 1 || box.right > frame.right + 1
        || box.top < frame.top - 1 || box.bottom > frame.bottom + 1;
    return labels.filter(([, box]) => leaves(box) || labels.some(([, other]) => other !== box && meet(box, other)))
        .map(([text]) => text.trim());
})"""


@pytest.fixture
def page() -> Iterator[Page]:
    chromium = shutil.which("chromium")
    assert chromium, "chromium is not installed"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET.split())
        yield browser.new_page(viewport={"width": 1100, "height": 900})


def show(page: Page, source: str | Path, folder: Path, *options: str | Path) -> None:
    """Opens the report of `source`, which must load nothing else and raise no message."""
    subprocess.run([ROOT / "target/debug/pdsc", "simulate", ROOT / source, "--out", folder, *options], check=True)
    report = (folder / Path(source).with_suffix(".html").name).as_uri()
    events: list[str] = []
    page.on("request", lambda request: events.append(request.url))
    page.on("console", lambda message: events.append(message.text))
    page.goto(report)
    assert events == [report]


def picture(page: Page, name: str, title: str, from_the_top: bool = False) -> None:
    """Saves the section with this `title` for the docs."""
    box = page.locator("section", has=page.get_by_role("heading", name=title, exact=True)).bounding_box()
    assert box
    if os.environ.get("PICTURE"):
        top = 0 if from_the_top else box["y"] - 12
        clip: FloatRect = {"x": 0, "y": top, "width": 1100, "height": box["y"] + box["height"] + 12 - top}
        page.screenshot(path=ROOT / f"docs/images/{name}.png", clip=clip, full_page=True)


def test_the_motor_has_every_part_in_its_own_names(page: Page, tmp_path: Path) -> None:
    show(page, "examples/motor.pds", tmp_path, "--scenario", ROOT / "examples/motor.csv")
    assert page.locator("h2").all_inner_texts() == [
        "Scenario",
        "Before: the plant alone",
        "After: the closed loop",
        "Inputs",
        "Between the samples",
        "Disturbances",
        "Sensitivity",
        "Sensor noise",
        "With the actuators' gains off",
        "With the plant's entries off by 1%",
        "Multipliers and zeros",
    ]
    labels = {label.strip() for label in page.locator("svg text").all_text_contents()}
    assert {"current_d", "voltage_beta", "step in ripple", "step in current_q reference"} <= labels
    assert {"time (s)", "frequency (Hz)"} <= labels
    assert page.locator("tbody td").first.inner_text().endswith(" s")
    assert page.evaluate(MISPLACED) == []
    assert page.locator(".alarm").count() == 0
    assert page.locator("section").first.locator('polyline[stroke="#B42318"]').count() > 0, "no limit is drawn"
    picture(page, "simulation", "Scenario", from_the_top=True)


def test_the_tutorial_shows_what_it_tells(page: Page, tmp_path: Path) -> None:
    blocks = re.findall(r"^```\w+ file=(\S+)\n((?:.*\n)*?)```$", (ROOT / "docs/tutorial.md").read_text(), re.MULTILINE)
    for name, text in reversed(blocks):
        (tmp_path / name).write_text(text)
    show(page, tmp_path / "first.pds", tmp_path)
    assert page.locator(".alarm dt").first.inner_text() == "Proved disk margin"
    assert "The loop is unstable with" in page.locator("section", has_text="gains off").inner_text()
    picture(page, "tutorial-ringing", "Inputs")
    show(page, tmp_path / "position.pds", tmp_path, "--scenario", tmp_path / "moves.csv")
    assert page.locator(".alarm").count() == 0
    assert "a reference was held back" in page.locator("section").first.inner_text()
    picture(page, "tutorial-scenario", "Scenario")


def test_every_kind_of_law_is_drawn_and_text_stays_text(page: Page, tmp_path: Path) -> None:
    show(page, "tests/analysis/kinds.pds", tmp_path)
    assert [article.locator("svg").count() for article in page.locator("article").all()] == [10, 10, 9, 10]
    assert page.evaluate(MISPLACED) == []
    assert page.locator("script").count() == 0
    assert page.locator(".docs").inner_text() == 'Text stays text: <script>alert("&")</script>'
    page.get_by_role("link", name="TwoRates").click()
    assert page.locator("#TwoRates").evaluate("article => Math.abs(article.getBoundingClientRect().top)") < 1


def test_a_narrow_window_does_not_scroll_sideways(page: Page, tmp_path: Path) -> None:
    page.set_viewport_size({"width": 420, "height": 800})
    show(page, "examples/paper-3.pds", tmp_path)
    assert page.evaluate("document.documentElement.scrollWidth") <= 420


def test_a_schedule_shows_its_range(page: Page, tmp_path: Path) -> None:
    (tmp_path / "bearing.pds").write_text((ROOT / "README.md").read_text().split("file=bearing.pds")[1].split("```")[0])
    show(page, tmp_path / "bearing.pds", tmp_path)
    assert page.locator("h2").all_inner_texts() == ["A run-up", "Over the range"]
    assert "The plant alone is unstable from 9" in page.locator("section").last.inner_text()
    assert page.evaluate(MISPLACED) == []
    picture(page, "range", "Over the range")


def test_equations_are_drawn_beside_their_linear_model(page: Page, tmp_path: Path) -> None:
    for name, text in re.findall(
        r"^```\w+ file=(\S+)\n([^`]*(?:`\w+`[^`]*)*)```$", (ROOT / "docs/equations.md").read_text(), re.MULTILINE
    ):
        (tmp_path / name).write_text(text)
    show(page, tmp_path / "heater.pds", tmp_path, "--scenario", tmp_path / "fill.csv")
    assert "the proofs are about that model alone" in page.locator("section").first.inner_text()
    assert page.evaluate(MISPLACED) == []
    picture(page, "equations", "Scenario")
