"""What every protocol offers, in the terms that vendors share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from ptz_core.errors import PtzError


class DeviceError(PtzError):
    """The camera is unreachable, or answered nonsense. Trying again may help."""


class Unreachable(DeviceError):
    """No answer came. The camera may have obeyed all the same."""


class Unsupported(DeviceError):
    """The camera said that it does not do this."""


class WrongPassword(DeviceError):
    """Trying again could lock the account."""


class Forbidden(WrongPassword):
    """The account may not do this, or not just now. The password itself may be right."""


class Pose(NamedTuple):
    """A head's position as vendors count it, or its rates as shares of full speed."""

    pan_deg: float  # clockwise
    tilt_deg: float  # upward
    zoom: float  # 0 to 1


_USUAL_STEP = Pose(0.02, 0.02, 0.02)


@dataclass(frozen=True)
class Abilities:
    """What a camera tells about itself on connecting. Angles are the device's degrees."""

    pan_deg: tuple[float, float] | None = None  # limits, where the camera tells them
    tilt_deg: tuple[float, float] | None = None
    slowest: Pose = _USUAL_STEP  # the step between speeds, as a share of the fastest
    video_url: str = ""
    has_zoom: bool = True  # false too where the model has a fixed lens, which is then left alone
    late_video_url: Callable[[], str] = str  # for an address that comes later; never waits
    pixels: tuple[int, int] | None = None  # of its video, where it tells them
    horizontal_fov_deg: tuple[float, float] | None = None  # narrowest and widest, likewise
    small_video_url: Callable[[], str] = str  # of a smaller stream of the same view; never waits
    tolerance_deg: float = 0.0  # how far from a goal a sound head of this kind may come to rest
    note: Callable[[], str] = str  # what the user should know of a camera that works; never waits


class Device(Protocol):
    """One camera. Any call may wait for it, and raise `DeviceError`."""

    def connect(self) -> Abilities:
        """Connect, or connect anew, and find out what the camera can do. Moves nothing."""

    def position(self) -> Pose | None:
        """The pose, or None while the camera does not know all of it.

        Raises `Unsupported` if it never will.
        """

    def move_to(self, pose: Pose) -> None:
        """Start an absolute move, and return without waiting for its end."""

    def drive(self, rates: Pose) -> None:
        """Turn until told otherwise, each axis at -1 to 1 of its full speed."""

    def stop(self) -> None:
        """Stop every axis. A second thread may call it while another call awaits its reply."""

    def close(self) -> None:
        """Give up the connection. It sends no stop."""
