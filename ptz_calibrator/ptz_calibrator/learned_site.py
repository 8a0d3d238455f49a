"""The site file as the calibrator has found things to be."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ptz_core.cameras.camera import Camera, Mounted, StaticCamera
from ptz_core.sites.camera_sections import MAX_DELAY
from ptz_core.sites.corrections import NO_CORRECTION, CorrectedSite, Corrections
from ptz_core.sites.site import Site
from ptz_core.sites.writer import give_own_model, rewritten_site


def learned_site_text(site: Site, corrections: Corrections, output: Path) -> str:
    """The text to put at `output`. A camera whose lens or delays differ gets a model of its own."""
    delay, corrected = corrections.track_delay, CorrectedSite(site, corrections)
    is_one_group = len({each.group for each in corrections.uncertainties.values()}) == 1

    def change(content: dict[str, Any]) -> None:
        for entry in (*(content.get("cameras") or ()), *(content.get("static_cameras") or ())):
            correction = corrections.cameras.get(name := entry["name"], NO_CORRECTION)
            if correction == NO_CORRECTION:
                continue
            sure = corrected.uncertainty(name)
            is_known = any(correction.shift) and not sure.view and (is_one_group or not sure.group)
            if name in site.cameras:
                _rewrite_pose(site, entry, site.cameras[name], true := corrected.site.cameras[name])
                _rewrite_model(content["models"], entry, site.cameras[name], true)
            else:
                given, found = site.static_cameras[name], corrected.site.static_cameras[name]
                _rewrite_pose(site, entry, given, found)
                is_known &= _rewrite_lens(entry, given, found)
            if is_known:
                entry.pop("accuracy", None)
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


def _rewrite_pose(site: Site, entry: dict[str, Any], nominal: Mounted, true: Mounted) -> None:
    if (true.position != nominal.position).any():
        x, y, z = true.position
        if true.is_rough and site.has_walls:  # a file with a camera behind a wall is refused
            x, y = shapely.shortest_line(site.floor, shapely.Point(x, y)).coords[0]
        entry["position"] = _rounded([x, y, z], 3)
    if not np.allclose(true.mount_rotation, nominal.mount_rotation):
        entry["rpy_deg"] = _rounded(np.degrees(true.rpy), 3)


def _rewrite_lens(entry: dict[str, Any], nominal: StaticCamera, true: StaticCamera) -> bool:
    """Returns whether the entry now has the true lens. A calibration file is left as it is."""
    calibration = entry.get("calibration") or {}
    if true.pinhole.focal_pixels == nominal.pinhole.focal_pixels:
        return True
    if not calibration.get("file"):
        angle = _rounded(math.degrees(true.pinhole.field_of_view[0]), 2)
        entry["calibration"] = calibration | {"horizontal_fov_deg": angle}
    return not calibration.get("file")


def _rewrite_model(
    models: dict[str, Any], entry: dict[str, Any], nominal: Camera, true: Camera
) -> None:
    model, changes = true.model, dict[str, Any]()
    if (model.zoom, model.zoom_curve) != (nominal.model.zoom, nominal.model.zoom_curve):
        low, high = changes["focal_mm"] = _rounded([model.zoom.low, model.zoom.high], 4)
        changes["zoom_speed_mm_s"] = _rounded(model.zoom.speed, 4)
        if model.zoom_curve:
            rising = {focal: [at, focal] for at, focal in _rounded(model.zoom_curve, 4)}
            changes["zoom_curve"] = list(rising.values())
        if (entry.get("home") or {}).get("focal_mm"):
            focal = min(max(round(true.home.focal_mm, 4), low), high)
            entry["home"] = entry["home"] | {"focal_mm": focal}
    if model.video_delay != nominal.model.video_delay:
        changes["video_delay_s"] = round(min(model.video_delay, MAX_DELAY), 3)
    if model.latency != nominal.model.latency:
        changes["latency_s"] = round(model.latency, 3)
    if model.position_delay != nominal.model.position_delay:
        changes["position_delay_s"] = round(model.position_delay, 3)
    if model.backlash != nominal.model.backlash:
        changes["backlash_deg"] = round(math.degrees(model.backlash), 3)
    if changes:
        give_own_model(models, entry, "learned", changes)


def _rounded(values: Any, digits: int) -> Any:
    return (np.round(values, digits) + 0.0).tolist()
