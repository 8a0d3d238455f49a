"""Joins one camera's boxes into walks, in its mount's frame, so that its pose need not be known."""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from ptz_calibrator._boxes import BoxModel
from ptz_core.arrays import Bools, Floats

# A step is the mean of a walk's boxes over about a pace, which evens out the gait.
STEP = np.dtype(
    [
        ("stamp", float),  # of the pictures' arrival
        ("walk", np.int64),
        ("boxes", np.int64),
        ("axis", float, 3),  # the optical axis
        ("ends", float, (2, 3)),  # from the axis to the head and to the feet, at distance 1
        ("focal", float),  # as reported, and as `ends` assumes; 1 for a static camera
        ("aim_sigma", float),  # rad, since the head may have been turning
        ("partner", np.int64),  # a camera that saw the same person, or -1
        ("is_level", bool),  # whether the ground there is as the site describes it
        ("shows_feet", bool),  # whether that ground is in plain sight, and not over a crest
    ]
)
STEP_SECONDS = 0.6
SURE_BOXES = 3  # two false ones may well line up
_LONGEST_GAP = 1.2  # seconds after which a walk has ended
_GATE = 12.0  # the chi-squared of direction and size, which 1% of right pairs exceed
_MOST_LEAN, _STEEPEST = 0.7, math.radians(62)  # beyond these a box no longer tells a height


@dataclass
class Walk:
    """Somebody in view. Angles are in radians."""

    id: int
    stamp: float
    direction: Floats  # a unit vector to their middle
    size: float
    rate: Floats = field(default_factory=lambda: np.zeros(3))  # of the direction
    count: int = 1
    crossed: float = math.nan  # when another walk last came near, until they have parted
    unused: list[Floats] = field(default_factory=list)  # boxes that are in no step yet


class Walks:
    """Links each box to the walk that it continues, and gives out the walks' steps."""

    def __init__(self, model: BoxModel, up: Floats) -> None:
        """`up` is the vertical in the mount's frame, to some degrees."""
        self.live: list[Walk] = []
        self._model, self._up, self._ids = model, up, itertools.count()

    def take(
        self, stamp: float, edges: Floats, axes: Floats, focal: float, scale: float, sigma: float
    ) -> np.ndarray:
        """Take in whole boxes, and return the steps that they complete.

        `edges` holds each one's middle, top and bottom on the image plane, for the reported `focal`
        length. The true one is `scale` times that. `axes` are the optical frame's, as columns.
        """
        self.live = [walk for walk in self.live if 0 < stamp - walk.stamp <= _LONGEST_GAP]
        ends, is_usable = ends_of(edges, axes, self._up, scale)
        ends = ends[is_usable]
        head, feet = _unit(axes[:, 2] + ends / scale).transpose(1, 0, 2)
        directions, sizes = _unit(head + feet), np.linalg.norm(head - feet, axis=1)
        steps = []
        for walk, box in zip(self._linked(stamp, directions, sizes, sigma), ends, strict=True):
            walk.unused.append(np.r_[stamp, axes[:, 2], box.ravel(), focal, sigma])
            # With the next box it would last too long.
            count, seconds = len(walk.unused), stamp - walk.unused[0][0]
            is_sure = count > 1 and walk.count >= SURE_BOXES
            if is_sure and seconds * (count + 0.5) / (count - 1) > STEP_SECONDS:
                mean, walk.unused = np.mean(walk.unused, axis=0), []
                rays = mean[1:4], mean[4:10].reshape(2, 3)
                steps.append((mean[0], walk.id, count, *rays, *mean[10:], -1, True, True))
        return np.array(steps, STEP)

    def _linked(self, stamp: float, directions: Floats, sizes: Floats, sigma: float) -> list[Walk]:
        """The walk of each box. The best pairs are taken first."""
        found: dict[int, Walk] = {}
        costs = self._costs(stamp, directions, sizes, sigma)
        rivals = (costs < _GATE / 2).sum(axis=0)
        while costs.size and costs.min() < _GATE:
            row, box = map(int, np.unravel_index(costs.argmin(), costs.shape))
            costs[row], costs[:, box] = np.inf, np.inf
            walk = found[box] = self.live[row]
            walk.count += 1
            if rivals[box] > 1:
                walk.crossed = stamp
            elif stamp - walk.crossed > STEP_SECONDS / 2:  # they may have been swapped
                walk.id, walk.crossed = next(self._ids), math.nan
            gain, seconds = 1 / min(walk.count, 4), stamp - walk.stamp
            walk.rate = walk.rate + gain * (
                (directions[box] - walk.direction) / seconds - walk.rate
            )
            walk.size += max(gain, 0.5) * (sizes[box] - walk.size)
            walk.stamp, walk.direction = stamp, directions[box]
        for box in sorted(set(range(len(sizes))) - found.keys()):
            found[box] = Walk(next(self._ids), stamp, directions[box], float(sizes[box]))
            self.live.append(found[box])
        return [found[box] for box in range(len(sizes))]

    def _costs(self, stamp: float, directions: Floats, sizes: Floats, sigma: float) -> Floats:
        if not self.live:
            return np.empty((0, len(sizes)))
        target, edge = self._model.target, max(self._model.detector.edge_noise, 0.02)
        seconds, known, counts = np.array([(stamp - w.stamp, w.size, w.count) for w in self.live]).T
        ahead = np.array([w.direction + w.rate * (stamp - w.stamp) for w in self.live])
        walked = target.speed * seconds / target.height / np.sqrt(np.minimum(counts, 4))
        variances = known**2 * ((2 * edge) ** 2 + walked**2 / 2) + 2 * sigma**2
        misses = ((directions - ahead[:, None]) ** 2).sum(axis=2) / variances[:, None]
        return np.asarray(misses + (np.log(sizes / known[:, None]) / (3 * edge)) ** 2)


def ends_of(edges: Floats, axes: Floats, up: Floats, scale: float = 1.0) -> tuple[Floats, Bools]:
    """Each box's `ends`, and whether it tells a height. Arguments are as in `Walks.take`.

    Away from a picture's middle people lean, so that head and feet are not in one column.
    """
    middle, top, bottom = edges.T
    centres, up = np.column_stack([middle, (top + bottom) / 2]), up @ axes
    upward = up[:2] - centres / scale * up[2]
    is_usable = np.abs(upward[:, 0]) < _MOST_LEAN * np.abs(upward[:, 1])
    sines = np.abs(_unit(np.column_stack([centres / scale, np.ones(len(edges))])) @ up)
    reach = (upward / np.abs(upward[:, 1:]).clip(1e-9)).clip(-1, 1) * (bottom - top)[:, None] / 2
    ends = np.stack([centres + reach, centres - reach], 1) @ axes[:, :2].T
    return ends, is_usable & (sines < math.sin(_STEEPEST))


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))
