"""A planner that keeps a camera on a door whenever nothing more urgent needs it."""

from dataclasses import dataclass

import numpy as np

from ptz_core import View, setting
from ptz_planner import Planner, PlannerSettings

DOOR = np.array([10.0, 0.0, 1.5])


@dataclass(frozen=True)
class DoormanSettings(PlannerSettings):
    camera: str = setting("south", "The camera that watches the door.")


class Doorman(Planner):
    settings_class = DoormanSettings

    def plan(self, views, busy, now):
        name = self.settings.camera
        if name not in views or name in busy:
            return {}
        resolution = self.site.requirements.pixels_per_metre
        return {name: View(*self.site.cameras[name].aim(DOOR, resolution))}
