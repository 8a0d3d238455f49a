"""Watches where events are likely, after Arslan, Min and Koditschek."""

from typing import TYPE_CHECKING

from ptz_core._exports import lazy_exports

if TYPE_CHECKING:
    from ptz_planner.cover.controller import CoverController
    from ptz_planner.cover.settings import CoverSettings
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["CoverController", "CoverSettings"]
