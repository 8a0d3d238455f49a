"""The calibrator's report in the units and words that people read."""

import math
import re
from typing import Any

import numpy as np

from ptz_calibrator.report import CameraReport, Report
from ptz_core.sites.corrections import NO_CORRECTION, Correction
from ptz_core.sites.site import Site

_LISTED = 4


def describe_correction(correction: Correction) -> str:
    """Such as `2.3°, 0.31 m, lens -5.0%, video +0.30 s`. Empty for no correction."""
    turn = math.degrees(math.hypot(*correction.turn))
    shift = math.hypot(*correction.shift)
    wide, long = correction.focal_scale
    parts = (
        (turn, "{:.1f}°"),
        (shift, "{:.2f} m"),
        (100 * (long - 1), "lens {:+.1f}%"),
        (100 * (wide - 1) if wide != long else 0.0, "at its widest {:+.1f}%"),
        (correction.video_delay, "video {:+.2f} s"),
        (correction.latency, "latency {:+.2f} s"),
    )
    return ", ".join(form.format(value) for value, form in parts if value)


def describe_camera(camera: CameraReport) -> str:
    """A camera's correction or, until it is calibrated, its state."""
    if camera.state not in ("calibrated", "alone"):
        return camera.state
    return describe_correction(camera.correction) or "as in the site file"


def describe_share(share: float) -> str:
    """Such as `confirmed 92%`. Empty for NaN."""
    return "" if math.isnan(share) else f"confirmed {100 * share:.0f}%"


def describe(report: Report) -> str:
    """For a status line: how late the tracks are, and each correction."""
    parts = []
    if report.track_delay:
        parts.append(f"tracks {report.track_delay:.2f} s late")
    news = [
        f"{name}: {describe_camera(camera)}"
        for name, camera in report.cameras.items()
        if camera.correction != NO_CORRECTION or camera.state in ("searching", "refused")
    ]
    parts += news[:_LISTED]
    if len(news) > _LISTED:
        parts.append(f"and {len(news) - _LISTED} more")
    return " | ".join(parts)


def camera_values(site: Site, name: str, camera: CameraReport) -> dict[str, Any]:
    """The camera as corrected, under the site file's keys, and how sure that is."""
    true = camera.correction.applied_to(site.cameras[name])
    return {
        "state": camera.state,
        "percent_confirmed": percent(camera.confirmed_share),
        "turn_deg": round(math.degrees(math.hypot(*camera.correction.turn)), 3),
        "shift_m": round(math.hypot(*camera.correction.shift), 3),
        "position": np.round(true.position, 3).tolist(),
        "rpy_deg": np.round(np.degrees(true.rpy), 3).tolist(),
        "focal_mm": [round(true.model.zoom.low, 3), round(true.model.zoom.high, 3)],
        "video_delay_s": round(true.model.video_delay, 3),
        "latency_s": round(true.model.latency, 3),
        "aim_sigma_deg": round(math.degrees(camera.uncertainty.aim), 3),
        "focal_sigma_percent": round(100 * camera.uncertainty.focal, 2),
        "position_sigma_m": round(camera.position_sigma, 3),
        "video_delay_sigma_s": round(camera.video_delay_sigma, 3),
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
