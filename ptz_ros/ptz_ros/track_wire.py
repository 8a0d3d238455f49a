"""Reads a serialised `TargetTrackArray`, or a `ClassifiedTrackArray`, in place.

rclpy builds five Python objects for each track, which for a crowd rivals the cost of planning.
"""

import math
import struct

import numpy as np
from rclpy.serialization import deserialize_message
from std_msgs.msg import Header

from ptz_core.arrays import Floats
from ptz_core.errors import InputError
from ptz_core.geometry.poses import Pose
from ptz_core.tracking.tracks import Track
from ptz_msgs.msg import ClassifiedTrackArray, TargetTrack, TargetTrackArray
from ptz_ros.conversions import to_header

_PLAIN_LITTLE_ENDIAN = b"\x00\x01"
_RECORD = np.dtype(
    [
        ("id", "<u8"),
        ("position", "<f8", 3),
        ("velocity", "<f8", 3),
        ("covariance", "<f8", (4, 4)),
        ("priority", "<f8"),
    ]
)


class TrackReport:
    """One message. Its tracks are made only when asked for."""

    header: Header
    source: str

    def __init__(self, wire: bytes, is_classified: bool = False) -> None:
        self.is_classified = is_classified
        self._classes: list[str] = []
        self._headings: Floats = np.empty(0)
        kind = ClassifiedTrackArray if is_classified else TargetTrackArray
        try:
            self._read(wire, kind)
        except (struct.error, ValueError, RuntimeError):
            raise InputError(f"not a whole {kind.__name__}") from None
        if is_classified and not len(self._classes) == len(self) == (
            len(self._headings) or len(self)
        ):
            raise InputError("needs one class for each track, and one heading for each or none")

    def _read(self, wire: bytes, kind: type) -> None:
        if wire[:2] != _PLAIN_LITTLE_ENDIAN:
            message = deserialize_message(wire, kind)
            if self.is_classified:
                self._classes, self._headings = message.classes, np.array(message.headings)
                message = message.tracks
            self.header, self.source = message.header, message.source
            self._records = np.array([_to_record(track) for track in message.tracks], _RECORD)
            return
        body = memoryview(wire)[4:]  # CDR aligns each field to its size, counted from here
        self.header = to_header(0)
        self.header.stamp.sec, self.header.stamp.nanosec = struct.unpack_from("<iI", body)
        self.header.frame_id, at = _text(body, 8)
        (count,) = struct.unpack_from("<I", body, at)
        at = _aligned(at + 4, 8 if count else 4)
        self._records = np.frombuffer(body, _RECORD, count, at)
        at += self._records.nbytes
        self.source, at = _text(body, at) if at < len(body) else ("", at)
        if self.is_classified:
            count, at = struct.unpack_from("<I", body, at)[0], at + 4
            for _ in range(count):
                name, at = _text(body, at)
                self._classes.append(name)
            (count,) = struct.unpack_from("<I", body, at)
            self._headings = np.frombuffer(body, "<f8", count, _aligned(at + 4, 8 if count else 4))

    def __len__(self) -> int:
        return len(self._records)

    def tracks(self, time: float, pose: Pose | None = None) -> list[Track]:
        """The tracks in m and m/s, valid at `time` seconds.

        They are in the site's frame, if `pose` is that of the header's frame in the site.
        """
        records = self._records
        positions, velocities = records["position"], records["velocity"]
        covariances = records["covariance"]
        if pose is not None:
            turn = np.kron(np.eye(2), pose.rotation[:2, :2])
            with np.errstate(all="ignore"):  # what is not finite is screened out later
                positions, velocities = pose.apply(positions), velocities @ pose.rotation.T
                covariances = turn @ covariances @ turn.T
        ids, priorities = records["id"].tolist(), records["priority"].tolist()
        states = positions[:, :2].copy(), velocities[:, :2].copy(), covariances.copy()
        if not self.is_classified:
            return list(map(Track, ids, [time] * len(ids), *states, priorities))
        headings = np.full(len(ids), np.nan)
        np.copyto(
            headings[: len(self._headings)], self._headings, where=np.isfinite(self._headings)
        )
        if pose is not None:
            headings += math.atan2(pose.rotation[1, 0], pose.rotation[0, 0])
        rest = priorities, self._classes, headings.tolist()
        return list(map(Track, ids, [time] * len(ids), *states, *rest))


def _to_record(track: TargetTrack) -> tuple[object, ...]:
    position, velocity = ((v.x, v.y, v.z) for v in (track.position, track.velocity))
    return track.id, position, velocity, np.reshape(track.covariance, (4, 4)), track.priority


def _text(body: memoryview, at: int) -> tuple[str, int]:
    """A string, and where the next 4-byte field starts."""
    (length,) = struct.unpack_from("<I", body, at)
    text = bytes(body[at + 4 : at + 4 + length]).rstrip(b"\0").decode(errors="replace")
    return text, _aligned(at + 4 + length, 4)


def _aligned(offset: int, size: int) -> int:
    return -(-offset // size) * size
