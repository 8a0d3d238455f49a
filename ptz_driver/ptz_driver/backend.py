"""The one interface behind which every kind of camera stands."""

from dataclasses import dataclass
from typing import Protocol

from ptz_core.cameras.model import View


@dataclass(frozen=True)
class Reading:
    """A measured view, in rad and mm, in the frame of the camera's mount."""

    time: float  # of the measurement, on the node's clock
    view: View
    may_be_moving: bool = True  # false if a change since the last one is only sensor noise
    tolerance: float = 0.0  # rad from a goal at which this head may fairly rest
    is_confirmed: bool = True  # false while it is a prediction that no measurement has borne out
    aim_sigma: float = 0.0  # rad, where the view is an estimate
    focal_sigma: float = 0.0  # as a share of the focal length, likewise


class Backend(Protocol):
    """What the driver needs of a camera. No method may block: one process serves many.

    Views are in the mount's frame: pan counter-clockwise and tilt upward in rad, and focal length
    in mm.
    """

    @property
    def fault(self) -> str:
        """Why the camera is silent or misbehaves; empty if all is well."""

    def move_to(self, view: View) -> None:
        """Head for a view within the limits, abandoning any earlier one."""

    def drive(self, rates: View) -> None:
        """Move at these rates, in rad/s and mm/s, until told otherwise."""

    def stop(self) -> None:
        """Stop every axis, and abandon any goal or rates."""

    def close(self) -> None:
        """The one method that may wait: for a last stop to go out."""

    def read(self) -> Reading | None:
        """The measurement that arrived since the last call, if any."""
