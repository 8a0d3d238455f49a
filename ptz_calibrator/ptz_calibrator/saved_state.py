"""What the calibrator has learned, as the content of a state file."""

import hashlib
from typing import Any

import numpy as np

from ptz_calibrator import belief
from ptz_calibrator.belief import Belief, stored_covariance, stored_numbers
from ptz_calibrator.calibrator import Calibrator
from ptz_core.cameras.camera import Camera
from ptz_core.descriptions.target_class import PERSON
from ptz_core.errors import InputError
from ptz_core.sites.corrections import Correction
from ptz_core.sites.site import Site

# Each camera's entry has its own version, since a run with part of the site keeps the others.
# Version 1 has no number, and counts `STATURE` from this height, whatever the target's.
_VERSION, _HEIGHT_IN_VERSION_1 = 2, 1.72
_STEERING = {"type", "reverse_pan", "reverse_tilt", "steps_per_degree", "zoom_steps"}
_UNKNOWN = "is not a calibration that this release knows"


def calibration_as_state(calibrator: Calibrator) -> dict[str, Any]:
    """The beliefs of the cameras that have learned anything, as data for JSON."""
    state: dict[str, Any] = {"unknowns": belief.NAMES, "cameras": {}}
    for name, camera in calibrator.cameras.items():
        if (estimator := camera.estimator).agreement:
            state["cameras"][name] = _heading(calibrator.site, name) | {
                "mean": estimator.belief.mean.tolist(),
                "covariance": estimator.belief.covariance.tolist(),
                "aim_gradients": estimator.aim_gradients.tolist(),
                "wideness": estimator.wideness,
                "agreement": estimator.agreement,
                "latencies": list(camera.latency.found),
                "base": [*camera.base.turn, *camera.base.shift],
            }
    for name in calibrator.surveyor.mounts:
        if learned := calibrator.surveyor.state_of(name):
            state.setdefault("trackless", {})[name] = _heading(calibrator.site, name) | learned
    return state


def restore_calibration(calibrator: Calibrator, state: dict[str, Any]) -> list[str]:
    """Restores all or, raising `InputError`, nothing.

    Returns the cameras that start afresh because the site now says otherwise of them.
    """
    if state["unknowns"] != belief.NAMES or not isinstance(state["cameras"], dict):
        raise InputError(_UNKNOWN)
    site, outdated, checked = calibrator.site, list[str](), {}
    for name, saved in _still_valid(site, state["cameras"], outdated).items():
        mean = stored_numbers(saved["mean"], belief.SIZE)
        if "version" not in saved:
            mean[belief.STATURE] += _HEIGHT_IN_VERSION_1 - site.target.height
        checked[name] = (
            Belief(mean, stored_covariance(saved["covariance"], belief.SIZE)),
            stored_numbers(saved["aim_gradients"], 2, belief.SIZE, belief.SIZE),
            stored_numbers([saved["wideness"], saved["agreement"]], 2).tolist(),
            stored_numbers(saved["latencies"], -1).tolist(),
            stored_numbers(saved.get("base", [0] * 6), 2, 3).tolist(),
        )
    entries = dict(state.get("trackless", {}))
    surveyed = _still_valid(site, entries, outdated)
    # The poses of a group rest on each other.
    shaken = {entries[name].get("group") for name in outdated if name in entries} - {None}
    for name, saved in list(surveyed.items()):
        if saved.get("group") in shaken and saved.get("shared"):
            surveyed[name] = {k: v for k, v in saved.items() if k not in ("mean", "applied")}
            outdated += [name] * (name not in outdated)
    known = calibrator.surveyor.mounts
    calibrator.surveyor.restore({name: saved for name, saved in surveyed.items() if name in known})
    for name, (found, gradients, numbers, latencies, (turn, shift)) in checked.items():
        if any(turn + shift):
            calibrator.cameras[name].start_from(Correction(tuple(turn), tuple(shift)), np.zeros(6))
        estimator = calibrator.cameras[name].estimator
        estimator.belief, estimator.aim_gradients, estimator.is_lost = found, gradients, False
        estimator.wideness, estimator.agreement = numbers
        calibrator.cameras[name].latency.found.extend(latencies)
    for name, optics in calibrator.surveyor.optics.items():
        calibrator.cameras[name].assume(optics)
    calibrator.settle(list(checked))
    return outdated


def _still_valid(site: Site, entries: dict[str, Any], outdated: list[str]) -> dict[str, Any]:
    """The entries that were learned on this site. The others' names are added to `outdated`."""
    valid = {}
    for name in [name for name in entries if name in site.cameras or name in site.static_cameras]:
        saved = dict(entries[name])
        if saved.get("version", _VERSION) != _VERSION:
            raise InputError(_UNKNOWN)
        said = {"target_height": site.target.height} | saved["site_file_said"]
        now = _heading(site, name)
        if said == now["site_file_said"] and saved.get("digest", now["digest"]) == now["digest"]:
            valid[name] = saved
        elif name not in outdated:
            outdated.append(name)
    return valid


def _heading(site: Site, name: str) -> dict[str, Any]:
    said = _nominal_values(site, name)
    return {"version": _VERSION, "site_file_said": said, "digest": _digest(site, name)}


def _digest(site: Site, name: str) -> str:
    """Of all else that a camera's corrections rest on."""
    camera = site.cameras.get(name) or site.static_cameras[name]
    parts: list[object] = [camera.is_rough, site.target.width, site.ground]
    parts += [site.target.name, site.target.length] * (site.target.name != PERSON.name)
    parts += [site.floor.wkt] * camera.is_rough
    if isinstance(camera, Camera):
        driver = camera.driver.model_dump(include=_STEERING)
        parts += [camera.model.pixels, camera.model.position_delay, camera.model.backlash]
        parts += [camera.model.latency, sorted(driver.items())]
    for static in site.static_cameras.values():  # they make the tracks
        lens = static.pinhole.matrix.tolist(), static.pinhole.distortion
        parts += [static.name, static.position.tolist(), np.round(static.rpy, 9).tolist(), lens]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _nominal_values(site: Site, name: str) -> dict[str, Any]:
    """What the corrections count from. Applied to anything else, they would be wrong."""
    if name in site.static_cameras:
        return {"target_height": site.target.height}
    camera = site.cameras[name]
    return {
        "frame": camera.frame,
        "position": camera.position.tolist(),
        "rpy": list(camera.rpy),
        "sensor_mm": list(camera.model.sensor_mm),
        "focal_mm": [camera.model.zoom.low, camera.model.zoom.high],
        "zoom_curve": [list(row) for row in camera.model.zoom_curve],
        "video_delay_s": camera.model.video_delay,
        "static_delays_s": sorted({c.source.delay_s for c in site.static_cameras.values()}),
        "target_height": site.target.height,
    }
