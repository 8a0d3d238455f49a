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
    pan_deg: float  # clockwise
    tilt_deg: float  # upward
    zoom: float  # 0 to 1


_USUAL_STEP = Pose(0.02, 0.02, 0.02)


@dataclass(frozen=True)
class Abilities:
    pan_deg: tuple[float, float] | None = None  # limits, where the camera tells them
    tilt_deg: tuple[float, float] | None = None
    slowest: Pose = _USUAL_STEP  # the step between speeds, as a share of the fastest
    video_url: str = ""
    has_zoom: bool = True  # false too where the model has a fixed lens, which is then left alone
    late_video_url: Callable[[], str] = str  # for an address that comes later; never waits


class Device(Protocol):
    """One camera. Any call may wait for it, and raise `DeviceError`."""

    def connect(self) -> Abilities:
        """Moves nothing."""

    def position(self) -> Pose | None:
        """None while the camera does not know it all. Raises `Unsupported` if it never will."""

    def move_to(self, pose: Pose) -> None: ...

    def drive(self, rates: Pose) -> None:
        """Each from -1 to 1."""

    def stop(self) -> None:
        """May be called from a second thread, while another call waits for its reply."""

    def close(self) -> None: ...
