"""Start-up, diagnostics and message conversion shared by the PTZ network nodes."""

from ptz_core._old_paths import keep_old_paths
from ptz_ros._moved import MOVED

keep_old_paths(__name__, MOVED)
