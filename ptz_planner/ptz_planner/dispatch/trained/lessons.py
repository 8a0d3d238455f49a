"""Small random sites to train on, with their best plans."""

import json
import math
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ptz_core.arrays import Ints
from ptz_core.sites.loader import load_site
from ptz_planner.dispatch.exact import program_of
from ptz_planner.dispatch.planner import Incident
from ptz_planner.dispatch.problem import Problem
from ptz_planner.dispatch.request import DispatchRequest
from ptz_planner.dispatch.solvers import solve
from ptz_planner.dispatch.trained.state import Observer
from ptz_planner.integer_program import relaxed_optimum
from ptz_planner.progress import Progress

# Beyond this many entries, `exact` takes too long to solve hundreds of sites.
_MAX_ENTRIES = 4000


class Lesson:
    """A problem, and the plan that `exact` makes for it."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.observer = problem, Observer(problem)
        self.best_views: Ints = solve(problem, DispatchRequest(method="exact"), Progress()).views
        self.best_value = problem.value(self.best_views)
        self._program = program_of(problem)

    def prospect(self, views: list[int]) -> float:
        """The most weight that a plan with these views could cover, by the linear relaxation."""
        return relaxed_optimum(self._program, views)


def random_lesson(random: np.random.Generator) -> Lesson:
    """From as sparse as the paper's site to twenty times as crowded. A quarter have a budget."""
    while True:
        with TemporaryDirectory() as folder:
            path = Path(folder, "site.yaml")
            path.write_text(json.dumps(_random_site(random)))
            site = load_site(path)
        problem = Incident(site, DispatchRequest(tuple(site.objects)), Progress()).problem
        if problem.camera_count < 3 or len(problem.cameras) < 1.5 * problem.camera_count:
            continue
        if random.random() < 0.25:
            problem = replace(problem, budget=int(random.integers(1, problem.camera_count)))
        problem = problem.restricted_to(np.arange(len(problem.cameras)))
        if problem.covers.nnz <= _MAX_ENTRIES:
            return Lesson(problem)


def _random_site(random: np.random.Generator) -> dict[str, Any]:
    area_each = math.exp(random.uniform(math.log(160), math.log(3300)))  # m² for each camera
    cameras = int(random.uniform(0.6, 1.2) * 1.3 * area_each**0.4)
    side = math.sqrt(area_each * cameras)
    mounts = random.uniform([0, 0, 4], [side, side, 10], (cameras, 3)).tolist()
    has_priorities = random.random() < 0.3
    objects = []
    for number in range(int(cameras * random.uniform(0.7, 2))):
        size = random.uniform(1.2, 2.8, 3).tolist()
        centre = [*random.uniform(2, side - 2, 2).tolist(), size[2] / 2]
        box = {"center": centre, "size": size, "yaw_deg": random.uniform(0, 90)}
        priority = int(random.integers(1, 4)) if has_priorities else 1
        objects.append({"name": f"o{number}", "box": box, "priority": priority})
    lens = {"sensor_mm": [4.8, 3.6], "pixels": [1280, 960], "focal_mm": [3.8, 45.6]}
    return {
        "floor": {"polygon": [[0, 0], [side, 0], [side, side], [0, side]]},
        "models": {"dome": lens},
        "requirements": {"pixels_per_metre": random.uniform(110, 200), "sample_spacing": 1},
        "cameras": [
            {"name": f"c{n}", "model": "dome", "position": p} for n, p in enumerate(mounts)
        ],
        "objects": objects,
    }
