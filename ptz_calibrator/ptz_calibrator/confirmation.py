"""Of the people that a camera was meant to frame, the share that its pictures confirm."""

import numpy as np

from ptz_calibrator import belief
from ptz_calibrator.evidence import Evidence
from ptz_core.arrays import Floats
from ptz_core.sites.site import Requirements

_HALF_LIFE = 10.0  # seconds


class Confirmation:
    """Recent pictures count most."""

    def __init__(self, requirements: Requirements) -> None:
        self._meant = self._confirmed = self._time = 0.0
        self._needs = requirements

    def counts(self, now: float) -> tuple[float, float]:
        """How many were meant and confirmed. Both fade, so that no old share passes for live."""
        fade = 0.5 ** (abs(now - self._time) / _HALF_LIFE)
        return fade * self._meant, fade * self._confirmed

    def count(self, evidence: Evidence, applied: Floats, is_wide: bool, now: float) -> None:
        """`applied` are the unknowns as the planners have them. A wide camera needs no close-up."""
        projection = evidence.project(applied[None])
        outline, target = self._needs.outline, self._needs.target
        middle, top, bottom = projection.people[0].T
        depths = projection.depths[0]
        wide, tall = projection.halves[0, evidence.person_picture].T
        per_metre = (bottom - top) / (target.height + applied[belief.STATURE])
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
        # A box may miss by the track's error and, as a rule of thumb, by a share of the target.
        across = half_width + (target.width / 3 + error) / depths[person]
        margin = (target.height / 4 + error * evidence.steepness[person]) / depths[person]
        is_there = np.abs(box_middle - middle[person]) <= across
        shortest = target.height - 3 * target.height_sigma  # their boxes must count too
        heights = np.minimum([[outline.bottom], [outline.top]], shortest)
        heights = np.where(evidence.shows_feet[person], heights, heights[1])
        needed = floor[person] + upward[person] * heights
        is_there &= ((box_top - margin <= needed) & (needed <= box_bottom + margin)).all(axis=0)
        is_there &= box_bottom - box_top < 2 * (bottom - top)[person]
        if outline.half_width:
            has_head = np.where(is_upright[person], evidence.has_top[box], evidence.has_bottom[box])
            is_whole = evidence.has_top[box] & evidence.has_bottom[box]
            is_there &= evidence.has_sides[box] & (has_head if outline.bottom else is_whole)
        is_confirmed = np.bincount(person, is_there, len(middle)) > 0
        (meant, confirmed), self._time = self.counts(now), now
        self._meant = meant + int(is_meant.sum())
        self._confirmed = confirmed + int((is_meant & is_confirmed).sum())
