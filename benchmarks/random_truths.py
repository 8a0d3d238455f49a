"""Sites as they might really be, and how far a calibration is from one."""

from pathlib import Path
from typing import Any

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.geometry.solids import at_height
from ptz_core.sites.corrections import CorrectedSite
from ptz_core.sites.site import Site
from ptz_core.sites.writer import rewritten_site
from ptz_sim.world import World


def write_random_truth(site: Path, output: Path, seed: int) -> float:
    """An installer's errors, each drawn evenly from its range. Returns how late the tracks are."""
    draw = np.random.default_rng([seed, 7]).uniform

    def mismeasure(content: dict[str, Any]) -> None:
        for camera in content["cameras"]:
            for key, most in (("position", [0.3, 0.3, 0.3]), ("rpy_deg", [1, 2, 3])):
                camera[key] = (np.array(camera[key], float) + draw(-1, 1, 3) * most).tolist()
            model = dict(content["models"][camera["model"]])
            scales = draw(0.93, 1.07) + draw(-0.02, 0.02, 2)
            model["focal_mm"] = (np.array(model["focal_mm"], float) * scales).tolist()
            for key in ("pan_speed_deg_s", "tilt_speed_deg_s", "zoom_speed_mm_s"):
                model[key] = float(model[key]) * draw(0.8, 1.1)
            model |= {"latency_s": draw(0, 0.2), "backlash_deg": draw(0, 0.2)}
            model["video_delay_s"] = draw(0, 0.6)
            content["models"][camera["name"]], camera["model"] = model, camera["name"]

    output.write_text(rewritten_site(site, mismeasure, output))
    return round(draw(0, 0.6), 2)


def worst_errors(world: World, corrected: CorrectedSite, places: Floats) -> tuple[float, float]:
    """The worse camera's errors of aim, in degrees, and of focal length, in percent.

    The aim is averaged over the places, and the lens is taken at the zoom that they mostly need.
    """
    site: Site = corrected.site
    points, aims, focals = at_height(places, 1.0), [], []
    for name, believed in site.cameras.items():
        ours, true = believed.to_mount(points), world.true_site.cameras[name].to_mount(points)
        aims.append(np.arctan2(np.linalg.norm(np.cross(ours, true), axis=1), (ours * true).sum(1)))
        focal = float(np.median(site.requirements.aim(believed, places)[:, 2]))
        told = corrected.command_for(name, believed.home._replace(focal_mm=focal))
        focals.append(abs(focal / world.truth.view_of(name, told, (0, 0)).focal_mm - 1))
    return float(np.degrees(np.mean(aims, axis=1).max())), 100 * max(focals)
