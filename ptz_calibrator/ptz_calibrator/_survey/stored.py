"""What the survey knows of one camera, as an entry of a state file."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ptz_calibrator._optics.backlash import WIDTHS
from ptz_calibrator._optics.lens import Lens
from ptz_calibrator._optics.optics import Optics
from ptz_calibrator._survey.mount import HEIGHT, SIZE, Mount
from ptz_calibrator.belief import Belief, stored_covariance, stored_numbers
from ptz_core.sites.corrections import rotation_by

# An entry with `delay_support` has a turn and a height. It was applied by these rules.
_OLD_CONFIRMED, _OLD_SIGNIFICANT, _OLD_NEGLIGIBLE, _OLD_INFLATION = 0.4, 3.0, 0.05, 3.0


def as_state(mount: Mount, optics: Optics | None) -> dict[str, Any]:
    """Data for JSON; empty if nothing has been learned."""
    state: dict[str, Any] = {}
    if mount.mean.any():
        # A rough camera's `applied` is its estimate, moved with its group onto the floor.
        state["mean"] = (mount.applied if mount.camera.is_rough else mount.mean).tolist()
        state["applied"], state["typical"] = mount.applied.tolist(), mount.typical.tolist()
        state["among_others"] = mount.among_others.tolist()
        state["covariance"] = (mount.covariance + mount.inherited).tolist()
        state["shared"] = min(mount.shared, 1e3)
    if optics and optics.delay.support.any():
        state["lag_support"] = optics.delay.support.round(1).tolist()
        state["lens"], state["late_start"] = optics.lens.as_state(), optics.late_start
        state["backlash_support"] = optics.backlash.support.round(1).tolist()
    return state


def restorer(mount: Mount, optics: Optics | None, state: dict[str, Any]) -> Callable[[], None]:
    """Checks an entry, raising if it is damaged, and returns what will put it in place."""
    lag = lens = None
    if optics and "delay_support" in state:
        lag = optics.delay.widened(stored_numbers(state["delay_support"], -1))
        lens, state = Lens(optics.camera.model), _migrated(mount, state)
    elif optics and "lag_support" in state:
        lag = stored_numbers(state["lag_support"], len(optics.delay.support))
        lens = optics.lens.restored(state["lens"])
    late_start = float(stored_numbers(state.get("late_start", 0.0)))
    backlash = stored_numbers(state.get("backlash_support", 0 * WIDTHS), len(WIDTHS))
    if has_pose := "mean" in state:
        mean, applied = (stored_numbers(state[key], SIZE) for key in ("mean", "applied"))
        among, whole = (stored_covariance(state[k], SIZE) for k in ("among_others", "covariance"))
        typical = stored_numbers(state["typical"], 2)
        shared = float(stored_numbers(state["shared"]))

    def restore() -> None:
        if optics and lag is not None and lens:
            optics.late_start = late_start
            optics.restore(lag, lens, backlash)
        if has_pose:
            mount.mean, mount.applied, mount.typical = mean, applied, typical
            mount.covariance, mount.among_others, mount.shared = whole, among, shared
            mount.hold()
            mount.covariance = among

    return restore


def _migrated(mount: Mount, state: dict[str, Any]) -> dict[str, Any]:
    """From a turn as axis times angle and a height, with the same correction as it gave."""
    which = [0, 1, 2, HEIGHT]
    stated = mount.stated.covariance[np.ix_(which, which)]
    saved = stored_covariance(state["covariance"], 4)
    covariance = np.linalg.inv(np.linalg.inv([saved * _OLD_INFLATION**2, stated]).sum(axis=0))
    old, shared = Belief(stored_numbers(state["mean"], 4), covariance), float(state["shared"])
    applied = old.mean
    if shared < _OLD_CONFIRMED:
        applied, covariance = old.conditioned([0, 1, 2], 0.0)
        applied *= applied[3] ** 2 > _OLD_SIGNIFICANT * (covariance[3, 3] + _OLD_NEGLIGIBLE**2)
    among = mount.stated.covariance.copy()
    among[np.ix_(which, which)] = saved

    def unknowns(values: np.ndarray) -> list[float]:
        result = mount.turned(np.zeros(SIZE), rotation_by(values[:3]))
        result[HEIGHT] = round(values[3], 2)
        return list(result)

    shared = math.ceil(shared) if shared >= _OLD_CONFIRMED else 0
    pose = {"mean": unknowns(old.mean), "applied": unknowns(applied), "typical": [0, 0]}
    return pose | {"among_others": among, "covariance": among, "shared": shared}
