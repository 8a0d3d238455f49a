"""Reads a serialised `TargetTrackArray` in place.

rclpy builds five Python objects for each track, which for a crowd rivals the cost of planning.
"""

import struct

import numpy as np
from rclpy.serialization import deserialize_message
from std_msgs.msg import Header

from ptz_core.errors import InputError
from ptz_core.tracking.tracks import Track
from ptz_msgs.msg import TargetTrackArray
from ptz_ros.conversions import from_track, to_header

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

    def __init__(self, wire: bytes) -> None:
        self._message: TargetTrackArray | None = None
        try:
            self._read(wire)
        except (struct.error, ValueError, RuntimeError):
            raise InputError("not a whole TargetTrackArray") from None

    def _read(self, wire: bytes) -> None:
        if wire[:2] != _PLAIN_LITTLE_ENDIAN:
            self._message = message = deserialize_message(wire, TargetTrackArray)
            self.header, self.source = message.header, message.source
            return
        body = memoryview(wire)[4:]  # CDR aligns each field to its size, counted from here
        self.header = to_header(0)
        self.header.stamp.sec, self.header.stamp.nanosec = struct.unpack_from("<iI", body)
        self.header.frame_id, at = _text(body, 8)
        (count,) = struct.unpack_from("<I", body, at)
        at = _aligned(at + 4, 8 if count else 4)
        self._records = np.frombuffer(body, _RECORD, count, at)
        at += self._records.nbytes
        self.source = _text(body, at)[0] if at < len(body) else ""

    def __len__(self) -> int:
        return len(self._message.tracks if self._message else self._records)

    def tracks(self, time: float) -> list[Track]:
        """The tracks, in m and m/s in the header's frame, valid at `time` seconds."""
        if self._message:
            return [from_track(track, time) for track in self._message.tracks]
        records = self._records
        return list(
            map(
                Track,
                records["id"].tolist(),
                [time] * len(records),
                records["position"][:, :2].copy(),
                records["velocity"][:, :2].copy(),
                records["covariance"].copy(),
                records["priority"].tolist(),
            )
        )


def _text(body: memoryview, at: int) -> tuple[str, int]:
    """A string, and where the next 4-byte field starts."""
    (length,) = struct.unpack_from("<I", body, at)
    text = bytes(body[at + 4 : at + 4 + length]).rstrip(b"\0").decode(errors="replace")
    return text, _aligned(at + 4 + length, 4)


def _aligned(offset: int, size: int) -> int:
    return -(-offset // size) * size
