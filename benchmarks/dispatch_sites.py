"""Random sites after Table III of Liang, Mishra and Lin."""

import json
from pathlib import Path

import numpy as np


def write_random_site(
    folder: Path, cameras: int, objects: int, seed: int = 0, side: float = 1000
) -> Path:
    random = np.random.default_rng(seed)
    mounts = random.uniform([0, 0, 5], [side, side, 10], (cameras, 3)).tolist()
    centres = random.uniform(1, side - 1, (objects, 2)).tolist()
    optics = {"sensor_mm": [4.8, 3.6], "pixels": [1280, 960], "focal_mm": [3.8, 45.6]}
    site = {
        "floor": {"polygon": [[0, 0], [side, 0], [side, side], [0, side]]},
        "models": {"ip570": optics | {"pan_deg": [-170, 170]}},
        "requirements": {"pixels_per_foot": 40, "max_view_angle_deg": 60, "sample_spacing": 1},
        "cameras": [
            {"name": f"c{n}", "model": "ip570", "position": p} for n, p in enumerate(mounts)
        ],
        "objects": [
            {"name": f"o{n}", "box": {"center": [*centre, 1], "size": [2, 2, 2]}}
            for n, centre in enumerate(centres)
        ],
    }
    path = folder / f"site-{cameras}-{objects}-{seed}.yaml"
    path.write_text(json.dumps(site))
    return path
