"""Simulated walkers, camera motion, rendering and scoring for PTZ camera networks."""

from typing import TYPE_CHECKING

from ptz_core._exports import lazy_exports
from ptz_core._old_paths import keep_old_paths
from ptz_sim._moved import MOVED

if TYPE_CHECKING:
    from ptz_sim.crowd import Sample
    from ptz_sim.renderer import Renderer
    from ptz_sim.scorer import Score, Scorer
    from ptz_sim.world import Scenario, World
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["Renderer", "Sample", "Scenario", "Score", "Scorer", "World"]
keep_old_paths(__name__, MOVED)
