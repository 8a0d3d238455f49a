"""What the calibrator has learned, as the content of a state file."""

from typing import Any

from ptz_calibrator import belief
from ptz_calibrator.belief import Belief, stored_covariance, stored_numbers
from ptz_calibrator.calibrator import Calibrator
from ptz_core.errors import InputError
from ptz_core.sites.site import Site

# Each camera's entry has its own version, since a run with part of the site keeps the others.
# Version 1 has no number, and counts `STATURE` from this height, whatever the target's.
_VERSION, _HEIGHT_IN_VERSION_1 = 2, 1.72
_UNKNOWN = "is not a calibration that this release knows"


def calibration_as_state(calibrator: Calibrator) -> dict[str, Any]:
    """The beliefs of the cameras that have learned anything, as data for JSON."""
    state: dict[str, Any] = {"unknowns": belief.NAMES, "cameras": {}}
    for name, camera in calibrator.cameras.items():
        heading = {"version": _VERSION, "site_file_said": _nominal_values(calibrator.site, name)}
        if (estimator := camera.estimator).agreement:
            state["cameras"][name] = heading | {
                "mean": estimator.belief.mean.tolist(),
                "covariance": estimator.belief.covariance.tolist(),
                "aim_gradients": estimator.aim_gradients.tolist(),
                "wideness": estimator.wideness,
                "agreement": estimator.agreement,
                "latencies": list(camera.latency.found),
            }
        if learned := calibrator.trackless.state_of(name):
            state.setdefault("trackless", {})[name] = heading | learned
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
        )
    calibrator.trackless.restore(_still_valid(site, dict(state.get("trackless", {})), outdated))
    for name, (found, gradients, numbers, latencies) in checked.items():
        estimator = calibrator.cameras[name].estimator
        estimator.belief, estimator.aim_gradients, estimator.is_lost = found, gradients, False
        estimator.wideness, estimator.agreement = numbers
        calibrator.cameras[name].latency.found.extend(latencies)
    calibrator.settle(list(checked))
    return outdated


def _still_valid(site: Site, entries: dict[str, Any], outdated: list[str]) -> dict[str, Any]:
    """The entries that were learned on this site. The others' names are added to `outdated`."""
    valid = {}
    for name in filter(site.cameras.__contains__, entries):
        saved = dict(entries[name])
        if saved.get("version", _VERSION) != _VERSION:
            raise InputError(_UNKNOWN)
        said = {"target_height": site.target.height} | saved["site_file_said"]
        if said == _nominal_values(site, name):
            valid[name] = saved
        elif name not in outdated:
            outdated.append(name)
    return valid


def _nominal_values(site: Site, name: str) -> dict[str, Any]:
    """What the corrections count from. Applied to anything else, they would be wrong."""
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
