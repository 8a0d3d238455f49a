"""What the calibrator has learned, as the content of a state file."""

from typing import Any

import numpy as np

from ptz_core.cameras.camera import Camera
from ptz_core.errors import InputError
from ptz_core.sites.site import Site
from ptz_planner.calibrator import belief
from ptz_planner.calibrator.belief import Belief
from ptz_planner.calibrator.calibrator import Calibrator

_SQUARE = (belief.SIZE, belief.SIZE)


def calibration_as_state(calibrator: Calibrator) -> dict[str, Any]:
    """The beliefs of the cameras that have learned anything, as data for JSON."""
    cameras = {}
    for name, camera in calibrator.cameras.items():
        if (estimator := camera.estimator).agreement:
            cameras[name] = {
                "site_file_said": _nominal_values(calibrator.site, camera.camera),
                "mean": estimator.belief.mean.tolist(),
                "covariance": estimator.belief.covariance.tolist(),
                "aim_gradients": estimator.aim_gradients.tolist(),
                "wideness": estimator.wideness,
                "agreement": estimator.agreement,
                "latencies": list(camera.latency.found),
            }
    state: dict[str, Any] = {"unknowns": belief.NAMES, "cameras": cameras}
    for name, nominal in calibrator.site.cameras.items():
        if learned := calibrator.trackless.state_of(name):
            said = {"site_file_said": _nominal_values(calibrator.site, nominal)}
            state.setdefault("trackless", {})[name] = said | learned
    return state


def restore_calibration(calibrator: Calibrator, state: dict[str, Any]) -> list[str]:
    """Restores all or, raising `InputError`, nothing.

    Returns the cameras that start afresh because the site file now says otherwise of them.
    """
    if state["unknowns"] != belief.NAMES or not isinstance(state["cameras"], dict):
        raise InputError("is not a calibration that this release knows")
    usable, outdated = {}, []
    for name, saved in state["cameras"].items():
        if name not in calibrator.cameras:
            continue
        if saved["site_file_said"] != _nominal_values(
            calibrator.site, calibrator.site.cameras[name]
        ):
            outdated.append(name)
            continue
        mean = _numbers(saved["mean"], (belief.SIZE,))
        covariance = _numbers(saved["covariance"], _SQUARE)
        if np.linalg.eigvalsh(covariance).min() <= 0:
            raise InputError("is damaged")
        usable[name] = (
            Belief(mean, covariance),
            _numbers(saved["aim_gradients"], (2, *_SQUARE)),
            _numbers([saved["wideness"], saved["agreement"]], (2,)).tolist(),
            _numbers(saved["latencies"], (-1,)).tolist(),
        )
    trackless = {}
    for name, saved in dict(state.get("trackless", {})).items():
        if nominal := calibrator.site.cameras.get(name):
            if saved["site_file_said"] == _nominal_values(calibrator.site, nominal):
                trackless[name] = saved
            elif name not in outdated:
                outdated.append(name)
    calibrator.trackless.restore(trackless)
    for name, (found, gradients, (wideness, agreement), latencies) in usable.items():
        estimator = calibrator.cameras[name].estimator
        estimator.belief, estimator.aim_gradients = found, gradients
        estimator.wideness = wideness
        estimator.agreement = agreement
        estimator.is_lost = False
        calibrator.cameras[name].latency.found.extend(latencies)
    calibrator.settle(list(usable))
    return outdated


def _numbers(values: Any, shape: tuple[int, ...]) -> Any:
    numbers = np.array(values, float).reshape(shape)
    if not (np.abs(numbers) < 1e12).all():
        raise InputError("is damaged")
    return numbers


def _nominal_values(site: Site, camera: Camera) -> dict[str, Any]:
    """What the corrections count from. Applied to anything else, they would be wrong."""
    model = camera.model
    return {
        "frame": camera.frame,
        "position": camera.position.tolist(),
        "rpy": list(camera.rpy),
        "sensor_mm": list(model.sensor_mm),
        "focal_mm": [model.zoom.low, model.zoom.high],
        "zoom_curve": [list(row) for row in model.zoom_curve],
        "video_delay_s": model.video_delay,
        "static_delays_s": sorted({c.source.delay_s for c in site.static_cameras.values()}),
    }
