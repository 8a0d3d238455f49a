"""Start-up, diagnostics and message conversion shared by the PTZ network nodes."""

from typing import TYPE_CHECKING

from ptz_core._exports import lazy_exports
from ptz_core._old_paths import keep_old_paths
from ptz_ros._moved import MOVED

if TYPE_CHECKING:
    from ptz_ros.client import NoAnswer, PtzClient, Refused
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["NoAnswer", "PtzClient", "Refused"]
keep_old_paths(__name__, MOVED)
