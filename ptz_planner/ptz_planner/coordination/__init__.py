"""Decides who holds each camera, and turns what the owners want into commands."""

from typing import TYPE_CHECKING

from ptz_core._exports import lazy_exports

if TYPE_CHECKING:
    from ptz_planner.coordination.coordinator import Assignment, Coordinator, CoordinatorSettings
    from ptz_planner.coordination.ownership import Claim, Owner
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["Assignment", "Claim", "Coordinator", "CoordinatorSettings", "Owner"]
