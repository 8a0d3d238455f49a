"""Recent transforms, in tf2's buffer where that is installed and in one of ours elsewhere.

Ours keeps tf2's rules: ten seconds of history in the order of the stamps, interpolation between
them, and a path through the nearest common ancestor. With either, invalid transforms are ignored,
and a link that has no transform for a time gives its nearest one, if that is near enough.
"""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from geometry_msgs.msg import Transform, TransformStamped
from rclpy.time import Time
from transforms3d.quaternions import quat2mat

from ptz_core.errors import InputError
from ptz_core.geometry.poses import IDENTITY, Pose
from ptz_core.tracking.tracks import MAX_SPEED
from ptz_ros.conversions import from_stamp

_CACHE_TIME = 10.0  # seconds, as in tf2
_QUATERNION_TOLERANCE = 0.01  # of its squared length, as in tf2
_MAX_DEPTH = 1000
_MAX_FRAMES = 10_000
_MAX_SAMPLES = 20_000
# Seconds by which a link's nearest transform may miss the time that is asked for.
_MAX_AGE = 2.0
# The same for the link to `odom`, which in REP 105 only corrects a slow drift.
_MAX_ODOM_AGE = 30.0
# Seconds over which a link's velocity is measured, and for which it is carried on.
_VELOCITY_BASELINE, _LONGEST_PREDICTION = 0.2, 0.5


class _Sample(NamedTuple):
    time: float
    parent: str
    transform: Transform


@dataclass
class _Link:
    """From one frame to its parent."""

    is_static: bool
    samples: list[_Sample] = field(default_factory=list)  # the oldest first

    def around(self, time: float) -> tuple[_Sample, _Sample]:
        """The samples before and after a time, or the nearest one twice."""
        index = bisect.bisect_right(self.samples, time, key=lambda sample: sample.time)
        return self.samples[max(index - 1, 0)], self.samples[min(index, len(self.samples) - 1)]

    def pose_at(self, time: float) -> Pose:
        before, after = self.around(time)
        if before is after or before.parent != after.parent:
            return _to_pose(before.transform)
        share = (time - before.time) / (after.time - before.time)
        return _to_pose(before.transform).toward(_to_pose(after.transform), share)

    def predicted(self, time: float) -> Pose:
        """`pose_at`, but after its last sample the link keeps its velocity for a moment."""
        pose, last = self.pose_at(time), self.samples[-1]
        then = max(last.time - _VELOCITY_BASELINE, self.samples[0].time)
        has_history = last.time - then > _VELOCITY_BASELINE / 2
        if time <= last.time or not has_history or self.around(then)[0].parent != last.parent:
            return pose
        before = self.pose_at(then)
        if math.dist(before.position, pose.position) > MAX_SPEED * (last.time - then):
            return pose  # its localisation has jumped
        ahead = min(time - last.time, _LONGEST_PREDICTION)
        return before.toward(pose, 1 + ahead / (last.time - then))

    def gap_to(self, time: float) -> float:
        """Seconds by which a time is after the last sample, or if negative before the first."""
        if self.is_static:
            return 0.0
        return max(time - self.samples[-1].time, 0.0) + min(time - self.samples[0].time, 0.0)


class TfBuffer:
    """Times are in seconds. `on_late` is told of a late link that is used all the same."""

    def __init__(
        self, on_late: Callable[[str], None] = lambda _: None, use_tf2: bool = True
    ) -> None:
        self._links: dict[str, _Link] = {}
        self._on_late = on_late
        try:
            self._tf2 = _Tf2() if use_tf2 else None
        except ImportError:
            self._tf2 = None

    @property
    def uses_tf2(self) -> bool:
        """Whether tf2_ros answers the look-ups that it can."""
        return self._tf2 is not None

    def add(self, message: TransformStamped, is_static: bool, now: float) -> None:
        """Take in one transform, which arrived at `now` on the node's clock."""
        child, parent = message.child_frame_id.lstrip("/"), message.header.frame_id.lstrip("/")
        if not (child and parent and child != parent and _is_valid(message.transform)):
            return
        link = self._links.get(child)
        if link is None and len(self._links) >= _MAX_FRAMES:
            return
        sample = _Sample(from_stamp(message.header.stamp), parent, message.transform)
        if link is None or is_static or link.is_static:
            link = _Link(is_static)
        elif sample.time < (newest := link.samples[-1].time) - _CACHE_TIME:
            if abs(sample.time - now) >= abs(newest - now):
                return
            self.forget_moving()  # what we hold is from before a step of the clock
            link = _Link(is_static)
        self._links[child] = link
        _insert(link.samples, sample)
        if self._tf2:
            self._tf2.add(message, is_static)

    def forget_moving(self) -> None:
        """Drop all but the static transforms, as is due when the clock has stepped back."""
        self._links = {child: link for child, link in self._links.items() if link.is_static}
        if self._tf2:
            self._tf2.clear()

    def lookup(self, target: str, source: str, time: float, predict: bool = False) -> Pose:
        """The pose of `source` in `target`. Raises `InputError` if it is unknown or stale.

        With `predict`, a link that has not reached the time yet is extrapolated, not held.
        """
        up, down = self._path(target, source, time)
        for child in (*up, *down):
            self._check_age(child, time)
        if self._tf2 and (pose := self._tf2.lookup(target, source, time)):
            return pose
        return self._chain(down, time, predict).inverse().then(self._chain(up, time, predict))

    def root_of(self, frame: str, time: float) -> str:
        """The frame at the top of this one's tree. Raises `InputError` if there is a loop."""
        return self._ancestry(frame, time)[-1]

    def odom_above(self, one: str, other: str, time: float) -> str:
        """The `odom` frame from which both frames hang, or that one of them is; else empty."""
        above = self._ancestry(other, time)
        return next((f for f in self._ancestry(one, time) if _is_odom(f) and f in above), "")

    def _path(self, target: str, source: str, time: float) -> tuple[list[str], list[str]]:
        """The frames from `source`, and from `target`, up to below their common ancestor."""
        up, down = self._ancestry(source, time), self._ancestry(target, time)
        if up[-1] != down[-1]:
            top = f", only to {up[-1][:60]!r}" if len(up) > 1 else ""
            raise InputError(
                f"unknown frame {source[:60]!r}: TF does not link it to {target[:60]!r}{top}"
            )
        while up and down and up[-1] == down[-1]:
            del up[-1], down[-1]
        return up, down

    def _ancestry(self, frame: str, time: float) -> list[str]:
        frames = [frame]
        while link := self._links.get(frames[-1]):
            frames.append(link.around(time)[0].parent)
            if len(frames) > min(_MAX_DEPTH, len(self._links) + 1):
                raise InputError(f"TF has a loop above frame {frame[:60]!r}")
        return frames

    def _chain(self, children: list[str], time: float, predict: bool) -> Pose:
        pose = IDENTITY
        for child in children:
            link = self._links[child]
            # The steps of the link to `odom` are corrections, not motion.
            is_predicted = predict and not _is_odom(child)
            pose = (link.predicted(time) if is_predicted else link.pose_at(time)).then(pose)
        return pose

    def _check_age(self, child: str, time: float) -> None:
        gap = self._links[child].gap_to(time)
        if abs(gap) <= _MAX_AGE:
            return
        what = f"the transform of frame {child[:60]!r}"
        if gap > 0:
            problem = f"{what} is stale, by {gap:.0f} s"
        else:
            problem = f"{what} begins {-gap:.0f} s later; check the clocks and use_sim_time"
        if not (_is_odom(child) and abs(gap) <= _MAX_ODOM_AGE):
            raise InputError(problem)
        if gap > 0:  # localisers date this link ahead on purpose
            self._on_late(problem)


class _Tf2:
    """The buffer of tf2_ros."""

    def __init__(self) -> None:
        import tf2_ros

        self._buffer, self._failure = tf2_ros.Buffer(), tf2_ros.TransformException

    def add(self, message: TransformStamped, is_static: bool) -> None:
        store = self._buffer.set_transform_static if is_static else self._buffer.set_transform
        store(message, "default_authority")

    def clear(self) -> None:
        self._buffer.clear()

    def lookup(self, target: str, source: str, time: float) -> Pose | None:
        """None where tf2 would have to extrapolate."""
        if time <= 0:  # to tf2, zero means the latest
            return None
        stamp = Time(nanoseconds=round(time * 1e9))
        try:
            return _to_pose(self._buffer.lookup_transform_core(target, source, stamp).transform)
        except self._failure:
            return None


def _insert(samples: list[_Sample], sample: _Sample) -> None:
    index = bisect.bisect_left(samples, sample.time, key=lambda other: other.time)
    is_repeat = index < len(samples) and samples[index].time == sample.time
    samples[index : index + is_repeat] = [sample]
    oldest = samples[-1].time - _CACHE_TIME
    while samples[0].time < oldest or len(samples) > _MAX_SAMPLES:
        del samples[0]


def _is_odom(frame: str) -> bool:
    return frame.endswith("odom")


def _is_valid(transform: Transform) -> bool:
    shift, turn = transform.translation, transform.rotation
    length = math.hypot(turn.w, turn.x, turn.y, turn.z)
    is_unit = abs(length * length - 1) < _QUATERNION_TOLERANCE
    return is_unit and math.hypot(shift.x, shift.y, shift.z) < 1e9


def _to_pose(transform: Transform) -> Pose:
    shift, turn = transform.translation, transform.rotation
    return Pose(np.array([shift.x, shift.y, shift.z]), quat2mat([turn.w, turn.x, turn.y, turn.z]))
