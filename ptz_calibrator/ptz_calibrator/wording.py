"""The calibrator's report in the units and words that people read."""

import math
import re
from typing import Any

import numpy as np

from ptz_calibrator.report import CameraReport, Report
from ptz_core.cameras.camera import Mounted
from ptz_core.cameras.model import CameraModel
from ptz_core.sites.corrections import NO_CORRECTION, Correction
from ptz_core.sites.site import Site

_LISTED = 4
_WORKING = "alone", "unchecked"


def describe_correction(correction: Correction) -> str:
    """Such as `2.3°, 0.31 m, lens -5.0%, video +0.30 s`. Empty for no correction."""
    turn = math.degrees(math.hypot(*correction.turn))
    shift = math.hypot(*correction.shift)
    wide, long = correction.focal_scale
    bend = max((scale - 1 for scale in correction.zoom_scales[1:-1]), key=abs, default=0.0)
    parts = (
        (turn, "{:.1f}°"),
        (shift, "{:.2f} m"),
        (100 * (long - 1), "lens {:+.1f}%"),
        (100 * (wide - 1) if wide != long else 0.0, "at its widest {:+.1f}%"),
        (100 * bend, "a bent zoom, up to {:+.0f}%"),
        (correction.video_delay, "video {:+.2f} s"),
        (correction.position_delay, "positions {:+.2f} s"),
        (math.degrees(correction.backlash), "backlash {:+.2f}°"),
        (correction.latency, "latency {:+.2f} s"),
    )
    return ", ".join(form.format(value) for value, form in parts if value)


def describe_camera(camera: CameraReport) -> str:
    """A camera's correction, its state unless it is calibrated, and what would help."""
    found = describe_correction(camera.correction)
    if camera.state == "calibrated" or (camera.state == "alone" and not camera.advice):
        return found or "as in the site file"
    state = ", ".join(filter(None, [found * (camera.state in _WORKING), camera.state]))
    return ": ".join(filter(None, [state, camera.advice]))


def describe_progress(report: Report) -> str:
    """Such as `surveyed 2 of 3 cameras`, while some still are to be. Empty otherwise."""
    cameras = report.cameras.values()
    left = sum(c.state == "surveying" or (c.state == "alone" and bool(c.advice)) for c in cameras)
    return f"surveyed {len(cameras) - left} of {len(cameras)} cameras" if left else ""


def describe_share(share: float) -> str:
    """Such as `confirmed 92%`. Empty for NaN."""
    return "" if math.isnan(share) else f"confirmed {100 * share:.0f}%"


def describe(report: Report) -> str:
    """For a status line: the survey's progress, how late the tracks are, and each correction."""
    parts = list(filter(None, [describe_progress(report)]))
    if report.track_delay:
        parts.append(f"tracks {report.track_delay:.2f} s late")
    news = [
        f"{name}: {describe_camera(camera)}"
        for name, camera in sorted(report.cameras.items(), key=lambda item: not item[1].advice)
        if camera.correction != NO_CORRECTION
        or camera.state in ("surveying", "searching", "refused")
        or (camera.state == "waiting" and camera.advice and not camera.uncertainty.group)
    ]
    parts += news[:_LISTED]
    if len(news) > _LISTED:
        parts.append(f"and {len(news) - _LISTED} more")
    return " | ".join(parts)


def camera_values(site: Site, name: str, camera: CameraReport) -> dict[str, Any]:
    """The camera as corrected, under the site file's keys, and how sure that is."""
    true: Mounted
    if name in site.cameras:
        true = camera.correction.applied_to(site.cameras[name])
        of_the_model = _model_values(true.model)
    else:
        true = camera.correction.applied_to_static(site.static_cameras[name])
        of_the_model = {"horizontal_fov_deg": round(math.degrees(true.pinhole.field_of_view[0]), 2)}
    return {
        "state": camera.state,
        "advice": camera.advice,
        "percent_confirmed": percent(camera.confirmed_share),
        "turn_deg": round(math.degrees(math.hypot(*camera.correction.turn)), 3),
        "shift_m": round(math.hypot(*camera.correction.shift), 3),
        "position": np.round(true.position, 3).tolist(),
        "rpy_deg": np.round(np.degrees(true.rpy), 3).tolist(),
        **of_the_model,
        "aim_sigma_deg": round(math.degrees(camera.uncertainty.aim), 3),
        "focal_sigma_percent": round(100 * camera.uncertainty.focal, 2),
        "position_sigma_m": round(camera.position_sigma, 3),
        "video_delay_sigma_s": round(camera.video_delay_sigma, 3),
    }


def _model_values(model: CameraModel) -> dict[str, Any]:
    return {
        "focal_mm": [round(model.zoom.low, 3), round(model.zoom.high, 3)],
        "zoom_curve": np.round(model.zoom_curve, 3).tolist(),
        "video_delay_s": round(model.video_delay, 3),
        "position_delay_s": round(model.position_delay, 3),
        "latency_s": round(model.latency, 3),
        "backlash_deg": round(math.degrees(model.backlash), 3),
    }


def site_values(report: Report) -> dict[str, Any]:
    """The figures that concern the whole site, under their JSON keys."""
    return {
        "percent_confirmed": percent(report.confirmed_share),
        "track_delay_s": report.track_delay,
        "track_delay_sigma_s": round(report.track_delay_sigma, 3),
    }


def report_as_json(site: Site, report: Report) -> dict[str, Any]:
    """The whole report, as `ptz simulate --json` prints it."""
    cameras = [
        {"name": name, **camera_values(site, name, camera), "fault": camera.fault}
        for name, camera in report.cameras.items()
    ]
    return site_values(report) | {"cameras": cameras}


def percent(share: float) -> float | None:
    """A share as a percentage with one decimal; None for NaN."""
    return None if math.isnan(share) else round(100 * share, 1)


def kind_of(fault: str) -> str:
    """A fault up to its first figure, so that a change of figures does not count as news."""
    return re.split(r"\d", fault)[0]
