"""What the survey and follow cost on a large site, at five pictures a second a camera."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np
from follow_sites import open_site
from harness import table
from survey_runs import run

from ptz_calibrator import Calibrator
from ptz_planner.follow.planner import FollowPlanner
from ptz_sim import simulated_detector
from ptz_sim.world import Scenario

SECONDS = 40.0
TIMED = {
    FollowPlanner: ("select_views", "correct"),
    Calibrator: ("note_tracks", "note_view", "note_boxes", "note_scenery", "report"),
}


def row(cameras: int, is_rough: bool) -> list[object]:
    """The tracks are exact. A rough camera has no idea of its yaw."""
    truth, spent, calls = open_site(cameras, 2 * cameras), Counter[type](), Counter[str]()
    yaws = np.random.default_rng(0).uniform(-np.pi, np.pi, cameras) * is_rough
    guesses = zip(truth.cameras.values(), yaws.tolist(), strict=True)
    site = truth.with_posed([replace(c, rpy=(0, 0, yaw), is_rough=is_rough) for c, yaw in guesses])
    world = Scenario(duration=SECONDS).world(site)
    world.truth.site = truth

    def timed(owner: type, method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: object) -> Any:
            started, result = time.process_time(), method(*arguments)
            spent[owner] += time.process_time() - started
            calls[method.__name__] += 1
            return result

        return call

    with ExitStack() as stack:
        stack.enter_context(patch.object(simulated_detector, "_MOST_PICTURES_A_SECOND", np.inf))
        for owner, names in TIMED.items():
            for name in names:
                stack.enter_context(patch.object(owner, name, timed(owner, getattr(owner, name))))
        states = [camera.state for camera in run(site, world, False).report.cameras.values()]
    figures = (
        f"{calls['select_views'] / spent[FollowPlanner]:.0f}",
        f"{spent[Calibrator] / SECONDS:.2f}",
    )
    return [cameras, "rough" if is_rough else "measured", *figures, states.count("calibrated")]


if __name__ == "__main__":
    header = ["cameras", "accuracy", "decisions in a second of one core", "calibrator, cores"]
    rows = (row(cameras, is_rough) for cameras in (20, 100) for is_rough in (False, True))
    table("survey_speed", [*header, f"calibrated after {SECONDS:.0f} s"], rows)
