"""Further moments for slow heads to plan for, as far ahead as they need to turn."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.model import CameraModel

# These were tuned on the sites of `bench_follow_slow.py`.
# Seconds for half a turn: a quicker head needs no far sight, and a slower one needs it in full.
_QUICK, _SLOW = 2.5, 5.0
_LONGEST_TURN = 8.0  # seconds; nobody can be foreseen for longer
_SHARES_OF_A_TURN = np.array([0.28, 0.7])  # the two further moments
_WEIGHT = 0.5  # of each, relative to the first step
# A turn pays off over many steps, so the costs of moving are scaled down by as much as this.
_LEAST_COST_SCALE = 0.2
# With more pairs of camera and target than this, the time is better spent on deciding soon.
_MAX_PAIRS = 1000


class FarSight(NamedTuple):
    """Moments after the horizon, in seconds from now."""

    times: Floats = np.empty(0)
    weight: float = 0.0  # of each, relative to the first step
    cost_scale: float = 1.0  # of `move_cost` and `min_gain`


def turn_times(models: Iterable[CameraModel]) -> list[float]:
    """The seconds that each head needs to pan half a turn, or through its range if that is less."""
    spans = ((model.pan, min(model.pan.high - model.pan.low, math.pi)) for model in models)
    return [span and span / pan.speed + pan.speed / pan.acceleration for pan, span in spans]


def far_sight(turns: Sequence[float], targets: int, horizon: float) -> FarSight:
    """For the median of the heads with these `turn_times`. `horizon` is in seconds."""
    if len(turns) * targets > _MAX_PAIRS:
        return FarSight()
    turn = min(sorted(turns)[len(turns) // 2], _LONGEST_TURN)
    need, times = min((turn - _QUICK) / (_SLOW - _QUICK), 1.0), turn * _SHARES_OF_A_TURN
    if need <= 0 or times[-1] <= horizon:
        return FarSight()
    return FarSight(times[times > horizon], need * _WEIGHT, 1 - need * (1 - _LEAST_COST_SCALE))
