"""The paper's corridor and hall, and open sites of any size."""

import json
import math
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ptz_core.sites.loader import load_site
from ptz_core.sites.site import Site

LAYOUTS = {
    "corridor": ((40, 5), [(5, 0, 90), (15, 5, -90), (25, 0, 90), (35, 5, -90)]),
    "hall": ((20, 10), [(5, 0, 90), (15, 0, 90), (5, 10, -90), (15, 10, -90)]),
}


def _load(size: tuple[float, float], **sections: object) -> Site:
    width, height = size
    floor = {"polygon": [[0, 0], [width, 0], [width, height], [0, height]]}
    with TemporaryDirectory() as folder:
        (Path(folder) / "site.yaml").write_text(json.dumps({"floor": floor, **sections}))
        return load_site(Path(folder) / "site.yaml")


def paper_site(layout: str, cells_in_view: int, targets: int, cluster_size: float) -> Site:
    """Cameras that only pan, and do so at once. A view is a 75° sector of about so many m²."""
    size, mounts = LAYOUTS[layout]
    focal = 2.4 / math.tan(math.radians(37.5))
    reach = math.sqrt(cells_in_view * 360 / 75 / math.pi)
    model = {
        "focal_mm": [focal] * 2,
        "pan_deg": [-55, 55],
        "tilt_deg": [0, 0],
        "pan_speed_deg_s": 1e5,
    }
    cameras = [
        {"name": f"c{n}", "model": "m", "position": [x, y, 1.6], "rpy_deg": [0, 0, yaw]}
        for n, (x, y, yaw) in enumerate(mounts)
    ]
    return _load(
        size,
        models={"m": model},
        cameras=cameras,
        requirements={"pixels_per_metre": focal * 1280 / 4.8 / reach},
        walkers={"count": targets, "speed": 3, "speed_sigma": 0.3, "cluster_size": cluster_size}
        | {"pass_through": True},
    )


def slow_site(random: np.random.Generator) -> Site:
    """After HiT-MAC: four heads that pan at 25°/s, with a 90° view and 16 m of range."""
    spots = (
        24 + np.array([[10, 10], [10, -10], [-20, 0], [-10, 10]]) + random.uniform(-5, 5, (4, 2))
    )
    model = {"focal_mm": [2.4, 2.4], "tilt_deg": [0, 0], "pan_speed_deg_s": 25}
    cameras = [
        {"name": f"c{n}", "model": "m", "position": [x, y, 1.6], "rpy_deg": [0, 0, yaw]}
        for n, (x, y, yaw) in enumerate(np.c_[spots.clip(0.1), random.uniform(0, 360, 4)].tolist())
    ]
    return _load(
        (48, 48), models={"m": model}, cameras=cameras, requirements={"pixels_per_metre": 40}
    )


def open_site(cameras: int, targets: int, seed: int = 0, area: float = 200, **model: float) -> Site:
    """Domes at random, with so many m² and one pillar each."""
    random, side = np.random.default_rng(seed), math.sqrt(area * cameras)
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    pillars = (square + random.uniform(1, side - 2, (cameras, 1, 2))).tolist()
    spots = random.uniform([0, 0, 4], [side, side, 6], (cameras, 3)).tolist()
    return _load(
        (side, side),
        obstacles=[{"name": str(n), "polygon": p, "height": 3.5} for n, p in enumerate(pillars)],
        models={"m": {"focal_mm": [3.8, 45.6], "pan_deg": [-170, 170], **model}},
        cameras=[{"name": f"c{n}", "model": "m", "position": p} for n, p in enumerate(spots)],
        requirements={"dori": "identify"},
        walkers={"count": targets, "cluster_size": 2},
    )
