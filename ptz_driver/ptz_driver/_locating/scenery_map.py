"""What is known of one head and its surroundings, and how that follows light and season."""

import math
from dataclasses import dataclass

import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_driver._locating.features import Features
from ptz_driver._locating.landmarks import landmarks_from, matches_near
from ptz_driver._locating.lens import Lens

MOST_SWEPT = 60_000
# Landmarks learned at work that were seen only once, and that were seen again. With the sweep's,
# they take 13 MB at most, and a search of all takes about a tenth of a second.
_MOST_NEW, _MOST_PROVEN = 5_000, 15_000
_ENOUGH_IN_VIEW, _ADDED_AT_ONCE = 40, 80
# Seconds.
WALKED_OFF = 2.0  # after which a feature that is still there was not on somebody who walks
_STOOD_LONG = 600.0  # nor on somebody who stands; only then is it stored
_MEMORY = 10  # a landmark is kept for so many times as long as it has been seen for


@dataclass(frozen=True)
class Speeds:
    """How fast one axis goes. Pan and tilt are in rad/s, and zoom in its range a second."""

    shares: Floats  # of the protocol's full speed, rising from the least that moves it
    rates: Floats  # rising too
    sign: int = 1  # -1 if a positive share turns it clockwise or down


@dataclass
class SceneryMap:
    """The landmarks from the sweep stay for good, which keeps the later ones from drifting."""

    lens: Lens
    landmarks: np.ndarray  # of `LANDMARK`
    scenery_mask: Image  # a tiny picture that is zero where the camera prints a caption
    stops: Floats  # (2, 2): the least and greatest pan and tilt, infinite for an endless pan
    speeds: tuple[Speeds, Speeds, Speeds]
    slowing: float = 0.0  # the power of the magnification by which it turns slower when zoomed
    delay: float = 0.0  # seconds from a command to the arrival of the picture that shows it

    def learn(self, features: Features, view: Floats, sigma: float, now: float) -> None:
        """Take in a picture whose view is known to `sigma` radians, at a Unix time."""
        own, theirs = matches_near(self.lens, self.landmarks, features, view, np.zeros(3))
        proven = theirs[self.landmarks["first_seen"][theirs] < now - WALKED_OFF]
        self.landmarks["last_seen"][proven] = now
        if len(theirs) >= _ENOUGH_IN_VIEW:
            return
        unknown = np.setdiff1d(np.arange(len(features.points)), own)[:_ADDED_AT_ONCE]
        new = landmarks_from(self.lens, features.only(unknown), view, sigma)
        new["first_seen"] = new["last_seen"] = now
        self.landmarks = np.concatenate([self.landmarks, new])
        self._forget()

    def lasting(self) -> np.ndarray:
        """The landmarks that are worth storing."""
        first, last = self.landmarks["first_seen"], self.landmarks["last_seen"]
        return self.landmarks[(first == 0) | (last - first > _STOOD_LONG)]

    def _forget(self) -> None:
        first, last = self.landmarks["first_seen"], self.landmarks["last_seen"]
        worth, forgotten = last + _MEMORY * (last - first), []
        for is_kind, most in ((last == first, _MOST_NEW), (last > first, _MOST_PROVEN)):
            if len(rows := np.flatnonzero(is_kind & (first > 0))) > most:
                forgotten += rows[np.argsort(worth[rows])[: -math.ceil(0.9 * most)]].tolist()
        if forgotten:
            self.landmarks = np.delete(self.landmarks, forgotten)
