"""Records the demo's page for the README, as `results/demo.webp`. It needs Chromium.

The demo runs slowly, so that a machine without a GPU gets every frame. They play at real speed.
"""

import io
import os
import shutil
import subprocess
import time

from harness import PTZ, RESULTS, cache_with_network, viewer_address
from PIL import Image
from playwright.sync_api import sync_playwright

from ptz_planner import bundled_site

SPEED, FPS = 0.125, 5
FROM, SECONDS = 14, 8  # by then the cameras have calibrated themselves
SEED = 3


def record(address: str, began: float) -> list[Image.Image]:
    frames = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1240, "height": 600})
        time.sleep(max(began + (FROM - 3) / SPEED - time.monotonic(), 0))
        page.goto(address)
        page.add_style_tag(content=".mantine-Notification-root {display: none}")  # about the GPU
        for frame in range(SECONDS * FPS):
            time.sleep(max(began + (FROM + frame / FPS) / SPEED - time.monotonic(), 0))
            frames.append(Image.open(io.BytesIO(page.screenshot())))
    return frames


if __name__ == "__main__":
    flags = ["--truth", bundled_site("courtyard-truth"), "--speed", SPEED, "--seed", SEED]
    command = [*PTZ, "up", "--isolated", *map(str, flags)]
    with (
        cache_with_network() as cache,
        subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=os.environ | cache) as run,
    ):
        try:
            first, *rest = record(viewer_address(run), time.monotonic())
        finally:
            run.terminate()
    RESULTS.mkdir(exist_ok=True)
    first.save(
        RESULTS / "demo.webp", save_all=True, append_images=rest, duration=1000 // FPS, quality=70
    )
