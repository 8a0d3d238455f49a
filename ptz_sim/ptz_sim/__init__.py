"""Simulated walkers, camera motion, rendering and scoring for PTZ camera networks."""

from ptz_core._old_paths import keep_old_paths
from ptz_sim._moved import MOVED

keep_old_paths(__name__, MOVED)
