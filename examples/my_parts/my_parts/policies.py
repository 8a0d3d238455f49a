"""Policies for follow. Try `ptz simulate SITE --policy nearest`."""

import numpy as np

from ptz_core import View
from ptz_planner.follow import FollowDecision


class Nearest:
    """Each camera centres the person who is nearest to it, half a second ahead."""

    def __init__(self, site, settings):
        self.site = site

    def correct(self, corrected, changed):
        self.site = corrected.site

    def decide(self, request, targets):
        ahead, views = targets.positions + 0.5 * targets.velocities, {}
        for name in request.cameras if targets.ids else ():
            camera = self.site.cameras[name]
            nearest = ahead[np.linalg.norm(ahead - camera.position[:2], axis=1).argmin()]
            pan, tilt, focal_mm = self.site.requirements.aim(camera, nearest)
            views[name] = View(pan, tilt, 1.1 * focal_mm)
        return FollowDecision(views)
