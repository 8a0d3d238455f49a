"""The site file as the calibrator has found things to be."""

from pathlib import Path
from typing import Any

import numpy as np

from ptz_core.cameras.camera import Camera
from ptz_core.sites.camera_sections import MAX_DELAY
from ptz_core.sites.corrections import NO_CORRECTION, Corrections
from ptz_core.sites.site import Site
from ptz_core.sites.writer import give_own_model, rewritten_site


def learned_site_text(site: Site, corrections: Corrections, output: Path) -> str:
    """The text to put at `output`. A camera whose lens or delays differ gets a model of its own."""
    delay = corrections.track_delay

    def change(content: dict[str, Any]) -> None:
        for entry in content.get("cameras") or ():
            correction = corrections.cameras.get(entry["name"], NO_CORRECTION)
            if correction != NO_CORRECTION:
                nominal = site.cameras[entry["name"]]
                _rewrite(content["models"], entry, nominal, correction.applied_to(nominal))
        for entry in (content.get("static_cameras") or ()) if delay else ():
            source = entry.get("source") or {}
            total = min(float(source.get("delay_s") or 0) + delay, MAX_DELAY)
            entry["source"] = source | {"delay_s": round(total, 3)}

    heading = "# Written by the calibrator: a site file, with what the cameras' pictures showed.\n"
    if delay and not site.static_cameras:
        heading += (
            f"# The tracks came {delay:.2f} s after the moments that they were stamped with.\n"
        )
    return heading + rewritten_site(site.path, change, output)


def _rewrite(models: dict[str, Any], entry: dict[str, Any], nominal: Camera, true: Camera) -> None:
    if (true.position != nominal.position).any():
        entry["position"] = _rounded(true.position, 3)
    if not np.allclose(true.mount_rotation, nominal.mount_rotation):
        entry["rpy_deg"] = _rounded(np.degrees(true.rpy), 3)
    model, changes = true.model, dict[str, Any]()
    if model.zoom != nominal.model.zoom:
        low, high = changes["focal_mm"] = _rounded([model.zoom.low, model.zoom.high], 4)
        changes["zoom_speed_mm_s"] = _rounded(model.zoom.speed, 4)
        if model.zoom_curve:
            changes["zoom_curve"] = _rounded(model.zoom_curve, 4)
        if (entry.get("home") or {}).get("focal_mm"):
            focal = min(max(round(true.home.focal_mm, 4), low), high)
            entry["home"] = entry["home"] | {"focal_mm": focal}
    if model.video_delay != nominal.model.video_delay:
        changes["video_delay_s"] = round(min(model.video_delay, MAX_DELAY), 3)
    if model.latency != nominal.model.latency:
        changes["latency_s"] = round(model.latency, 3)
    if changes:
        give_own_model(models, entry, "learned", changes)


def _rounded(values: Any, digits: int) -> Any:
    return (np.round(values, digits) + 0.0).tolist()
