"""Of the people that a camera was meant to frame, the share that its pictures confirm."""

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.sites.site import Requirements
from ptz_planner.calibrator import belief
from ptz_planner.calibrator.evidence import Evidence

_HALF_LIFE = 10.0
# Metres by which a box may miss the place of its person, besides the track's own error.
_ACROSS, _UPWARD = 0.15, 0.45
# The rule of the site's framing is for the tallest. A box of anybody reaches this high.
_SHORTEST = 1.5


class Confirmation:
    """Recent pictures count most."""

    def __init__(self, requirements: Requirements) -> None:
        self._meant = self._confirmed = self._time = 0.0
        self._needs = requirements

    def counts(self, now: float) -> tuple[float, float]:
        """Of people meant and confirmed. They fade, so that an old share is not taken as live."""
        fade = 0.5 ** (abs(now - self._time) / _HALF_LIFE)
        return fade * self._meant, fade * self._confirmed

    def count(self, evidence: Evidence, applied: Floats, is_wide: bool, now: float) -> None:
        """`applied` are the unknowns as the planners have them. A wide camera needs no close-up."""
        projection = evidence.project(applied[None])
        outline = self._needs.outline
        middle, top, bottom = projection.people[0].T
        depths = projection.depths[0]
        wide, tall = projection.halves[0, evidence.person_picture].T
        per_metre = (bottom - top) / (belief.USUAL_HEIGHT + applied[belief.STATURE])
        is_upright = evidence.is_upright
        floor, upward = np.where(is_upright, [bottom, -per_metre], [top, per_metre])
        ends = floor + upward * np.array([[outline.bottom], [outline.top]])
        fits_across = np.abs(middle) + outline.half_width / depths <= wide
        is_meant = fits_across & (np.abs(ends) <= tall).all(axis=0)
        if not is_wide:
            pixels = evidence.camera.model.pixels[0] / (2 * wide * evidence.distances)
            is_meant &= pixels >= self._needs.pixels_per_metre

        box, person = np.nonzero(evidence.box_picture[:, None] == evidence.person_picture)
        box_middle, box_top, box_bottom = projection.boxes[0, box].T
        error = 2 * np.sqrt(evidence.people.variances[person])
        half_width = evidence.box_widths[box] * wide[person] / evidence.camera.model.pixels[0]
        is_there = (
            np.abs(box_middle - middle[person]) <= half_width + (_ACROSS + error) / depths[person]
        )
        leeway = (_UPWARD + error * evidence.steepness[person]) / depths[person]
        heights = np.minimum([[outline.bottom], [outline.top]], _SHORTEST)
        heights = np.where(evidence.shows_feet[person], heights, heights[1])
        needed = floor[person] + upward[person] * heights
        is_there &= ((box_top - leeway <= needed) & (needed <= box_bottom + leeway)).all(axis=0)
        is_there &= box_bottom - box_top < 2 * (bottom - top)[person]
        if outline.half_width:
            has_head = np.where(is_upright[person], evidence.has_top[box], evidence.has_bottom[box])
            is_whole = evidence.has_top[box] & evidence.has_bottom[box]
            is_there &= evidence.has_sides[box] & (has_head if outline.bottom else is_whole)
        is_confirmed = np.bincount(person, is_there, len(middle)) > 0
        (meant, confirmed), self._time = self.counts(now), now
        self._meant = meant + int(is_meant.sum())
        self._confirmed = confirmed + int((is_meant & is_confirmed).sum())
