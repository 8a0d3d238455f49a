"""Rigid poses: composing, inverting and interpolating them."""

import math
from typing import NamedTuple

import numpy as np
from transforms3d.quaternions import axangle2quat, quat2mat

from ptz_core.arrays import Floats


class Pose(NamedTuple):
    """Of a frame in its parent: a position in metres, and a 3 × 3 rotation."""

    position: Floats
    rotation: Floats

    @property
    def heading(self) -> float:
        """The yaw of its x axis in the parent, in rad."""
        return math.atan2(self.rotation[1, 0], self.rotation[0, 0])

    def apply(self, points: Floats) -> Floats:
        """Points (..., 3) of this frame, in the parent."""
        return np.asarray(points @ self.rotation.T + self.position)

    def then(self, child: "Pose") -> "Pose":
        """The pose in our parent of a frame that has the pose `child` in ours."""
        return Pose(self.apply(child.position), self.rotation @ child.rotation)

    def inverse(self) -> "Pose":
        """The parent's pose in this frame."""
        return Pose(-self.position @ self.rotation, self.rotation.T)

    def toward(self, other: "Pose", share: float) -> "Pose":
        """That share of the way to another pose, at a steady speed and rate of turn.

        A share above 1 extrapolates.
        """
        turn = quat2mat(_share_of(other.rotation @ self.rotation.T, share))
        return Pose(self.position + share * (other.position - self.position), turn @ self.rotation)

    def levelled(self, pivot: Floats) -> "Pose":
        """With its heading alone, turned about a point of this frame, which stays where it is."""
        cos, sin = math.cos(self.heading), math.sin(self.heading)
        level = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        return Pose(self.apply(pivot) - level @ pivot, level)


IDENTITY = Pose(np.zeros(3), np.eye(3))


def _share_of(turn: Floats, share: float) -> Floats:
    """The quaternion (w, x, y, z) of that share of a rotation, taken the shorter way."""
    axis = np.array([turn[2, 1] - turn[1, 2], turn[0, 2] - turn[2, 0], turn[1, 0] - turn[0, 1]])
    sine, cosine = math.hypot(*axis) / 2, (np.trace(turn) - 1) / 2
    if sine < 1e-9:  # no turn, or half a turn, whose axis is a column of this sum
        columns = turn + np.eye(3)
        axis = columns[:, np.argmax(np.diag(columns))]
    return np.asarray(axangle2quat(axis, share * math.atan2(sine, cosine)))
