"""The ptz command: check a site, simulate it, or run its ROS graph."""

from typing import TYPE_CHECKING

from ptz_core._exports import lazy_exports

if TYPE_CHECKING:
    from ptz_tools.simulation import run_loop
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["run_loop"]
