"""The demo with the wall open in Chromium, on the same cores, and the picture for the manual."""

import json
import os
import shutil
import subprocess
import sys
from tempfile import TemporaryDirectory

from harness import PTZ, RESULTS, cache_with_network, table, viewer_address
from playwright.sync_api import sync_playwright

from ptz_planner import bundled_site

SECONDS, WATCHED = 60, 40
# Counts the pictures that the page shows.
COUNT = """() => {
  window.shown = 0;
  new MutationObserver((changes) => (window.shown += changes.length))
    .observe(document.querySelector("main"), { subtree: true, attributeFilter: ["src"] });
}"""


def watch(address: str) -> float:
    """Pictures a second, over all cameras."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1400, "height": 790})
        page.goto(address)
        page.evaluate(COUNT)
        page.wait_for_timeout(1000 * WATCHED)
        shown = page.evaluate("window.shown")
        page.screenshot(path=RESULTS / "wall.png")
    return float(shown / WATCHED)


def row(is_open: bool, captures: str) -> list[object]:
    flags = [
        "--truth",
        bundled_site("courtyard-truth"),
        "--duration",
        SECONDS,
        "--captures",
        captures,
    ]
    command = [*PTZ, "up", "--isolated", "--json", *map(str, flags)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        address = viewer_address(run) + "/wall"
        pictures = f"{watch(address):.0f}" if is_open else ""
        result = json.load(run.stdout)
    figures = f"{result['real_time_factor']:.2f}", f"{result['percent_observed']:.1f}"
    return ["open" if is_open else "closed", *figures, pictures]


if __name__ == "__main__":
    if not shutil.which("chromium"):
        print("skipped: it needs Chromium")
        sys.exit(0)
    RESULTS.mkdir(exist_ok=True)
    with TemporaryDirectory() as folder, cache_with_network() as cache:
        os.environ.update(cache)
        header = ["wall", "real-time factor", "observed, %", "pictures shown a second"]
        table("wall", header, (row(is_open, folder) for is_open in (False, True)))
