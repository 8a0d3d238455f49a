"""Keeps a target in the picture that crosses faster than a head can pan.

A plan looks too few steps ahead to see that coming. So its first goal is changed: the head gets
ahead of the target while it can, and widens just in time for when it has fallen behind.
"""

import math

import numpy as np

from ptz_core.cameras.model import View
from ptz_planner.camera_records import advance, aim, clamp
from ptz_planner.follow._frustum import half_tangents
from ptz_planner.follow._reward import samples_in
from ptz_planner.follow.plans import Problem
from ptz_planner.follow.targets import Targets
from ptz_planner.follow.visibility import Masks

_FORESEEN = np.arange(0, 4, 0.2)  # seconds after the first step; a pass takes no longer


def keep_up(problem: Problem, camera: int, seen: Masks, targets: Targets, goal: View) -> View:
    """The goal for a camera whose plan sees those samples. It is the same if the head keeps up."""
    rows = np.arange(problem.first[camera], problem.first[camera + 1])
    rows = rows[problem.target[rows] < len(targets.ids)]
    worth = (problem.weights[problem.target[rows]] * samples_in(seen[rows])).sum(axis=1)
    if not worth.any():
        return goal
    target, record = problem.target[rows[worth.argmax()]], problem.rigs[camera]
    velocity, (*centre, spread) = targets.velocities[target], problem.discs[target, 0]
    offsets = centre + velocity * _FORESEEN[:, None] - record["position"]
    distances = np.maximum(np.hypot(*offsets.T), 1e-6)
    turns = np.unwrap(np.arctan2(offsets[:, 1], offsets[:, 0]))
    turns -= turns[0]
    sweeps = record["speed"][0] * _FORESEEN
    now = aim(record, *targets.positions[target], 0.0, 0.0)[0] - record["pose"][0]
    is_in_view = math.cos(now) > math.cos(math.atan(half_tangents(record, record["pose"][2])[0]))
    # At half the head's speed, it no longer has the time to spare for catching up.
    if not (is_in_view and (np.abs(turns) > sweeps / 2).any()):
        return goal
    overshoots = np.abs(turns) - sweeps

    body = problem.bodies[target, 0]
    size = np.hypot(*body["along"] + body["across"]) + record["half_width"] + body["half_width"]
    half_sizes = np.arctan((size + spread) / distances)
    way = math.copysign(1.0, turns[-1] * record["rotation"][2, 2])  # in which it must pan
    bearing = aim(record, *centre, 0.0, 0.0)[0]
    half_view = math.atan(half_tangents(record, goal.focal_mm)[0])

    def lags(pan: float) -> np.ndarray:
        """How far the target's front gets from the picture's middle, after a step toward `pan`."""
        seconds = problem.times[0] - record["latency"]
        reached = advance(record, tuple(record["pose"]), (pan, *goal[1:]), seconds)[0][0]
        return np.asarray(
            way * math.remainder(bearing - reached, math.tau) + overshoots + half_sizes
        )

    if lags(goal.pan).max() <= half_view:
        return goal
    pan = clamp(record, bearing + way * max(half_view - half_sizes[0], 0.0), 0.0, 0.0)[0]
    zoom_time = max(goal.focal_mm - record["low"][2], 0.0) / record["speed"][2]
    # Widening gives up the close-up, so it waits until a quarter of the target would be cut off.
    needed = (lags(pan) - half_sizes / 2)[zoom_time >= _FORESEEN].max()
    focal = record["half_sensor"][0] / math.tan(min(max(needed, half_view), 1.5))
    return View(*clamp(record, pan, goal.tilt, min(focal, goal.focal_mm)))
