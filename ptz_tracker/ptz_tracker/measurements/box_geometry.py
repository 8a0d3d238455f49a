"""Where on the floor the person in a box stands.

Call a ray's rise per metre of floor its slope. The slopes of the rays to the feet and to the head,
and the box's angular size, are each proportional to 1 / range. So each gives an estimate of that
inverse range, and the estimates are averaged, weighted by their inverse variances. Near the
horizon, where a pixel at the feet spans metres of floor, the size takes over. Where the feet are
hidden, the head and the width remain. The constants were tuned on PETS and Stadtmitte.

Where the ground is not level, a search along each bearing finds roughly where the person stands.
Slopes are then measured from the ground's tangent there, which makes it the level case.
Beyond a crest and at a ledge, the search's own answer is kept.
"""

from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.pinhole import Pinhole
from ptz_tracker.measurements.detection import edge_noise_of, floor_covariance, height_over_tangent
from ptz_tracker.settings import TrackerSettings

BOX_PER_BODY_WIDTH = 1.55  # arms and legs swing

_POSITION_SIGMA = 0.1  # metres by which a body sways about its path
_FLOOR_SLOPE_SIGMA = 0.005  # no floor is quite level, and no calibration exact
_WIDTH_SIGMA = 0.25  # as a share of a box's width
_HEIGHT_PENALTY = 3.0  # how fast a place's sigma grows with the relative error in the box's height
_SQUAT = 1.75  # a box with so many times a person's width over height has lost its lower part
_BORDER = 0.02  # an edge within so many box heights of the picture's edge was cut off by it
# The ranges that are searched, as factors on the one that a box's width gives: 2% apart.
_SEARCHED = np.geomspace(1 / 4, 4, 140)
# No tangent holds where a crest hides this share of a person, or the ground where they may be
# bends by this many metres.
_HIDDEN, _BEND = 0.02, 0.1
_TOE_REACH = 0.08  # statures by which the nearer foot is ahead, so that from above a box ends lower


class FloorPoints(NamedTuple):
    """One estimate for each box, in the site frame."""

    positions: Floats  # (n, 2), in metres; NaN where a box has no place on the floor
    covariances: Floats  # (n, 2, 2), in square metres


class BoxGeometry:
    """The rays through boxes of left, top, right and bottom, in a posed camera's pixels."""

    def __init__(self, pinhole: Pinhole, boxes: Floats, settings: TrackerSettings) -> None:
        self._pinhole, self._ground = pinhole, settings.ground
        self._stature, self._stature_sigma = settings.target.height, settings.target.height_sigma
        self._edge_noise = edge_noise_of(settings.detector_quality)
        left, top, right, bottom = boxes[:, :4].T
        u, v = (left + right) / 2, (top + bottom) / 2
        pixels = np.array([[u, v], [u, top], [u, bottom], [left, v], [right, v]])
        centre, head, feet, left_side, right_side = pinhole.rays(pixels.transpose(0, 2, 1))

        cosine = _horizontal(centre)
        self._centre_rays = centre
        self._bearings = centre[:, :2] / cosine[:, None]
        self._head_slopes = head[:, 2] / _horizontal(head)
        self._foot_slopes = feet[:, 2] / _horizontal(feet)
        self._spans = np.maximum(self._head_slopes - self._foot_slopes, 1e-6)
        self._slope_sigmas = np.hypot(self._edge_noise * self._spans, _FLOOR_SLOPE_SIGMA)
        self._is_steep = cosine < 0.5  # seen from over 60° above
        width = BOX_PER_BODY_WIDTH * settings.target.width
        angular_widths = np.maximum(np.linalg.norm(right_side - left_side, axis=1), 1e-6)
        self._inverse_by_width = angular_widths / width / cosine

        margin = _BORDER * (bottom - top) + 1
        self._is_head_cut = np.abs(top) <= margin
        self._are_feet_cut = np.abs(bottom - pinhole.pixels[1]) <= margin
        # Whether the picture's left or right edge cuts each box.
        self.is_at_edge = (left <= margin) | (right >= pinhole.pixels[0] - margin)
        # From above, a person looks shorter, and the body's depth adds to the box's height.
        usual_aspect = width / (self._stature * cosine + width * np.abs(centre[:, 2]))
        aspects = (right - left) / (bottom - top)
        self._is_squat = aspects > _SQUAT * usual_aspect
        self._is_wide = self._is_squat & (aspects > 1)

        # Over the plane on which each person stands. Beyond a crest, it may be negative.
        self._clearances = np.full(len(boxes), self._ground.height_of(pinhole.position))
        self._camera_height = np.maximum(self._clearances, 0.01)
        self._searched: tuple[Bools, FloorPoints] | None = None
        if not self._ground.is_level:
            self._measure_from_tangents()
        self._is_high = self._camera_height >= 2 * self._stature

    @property
    def lacks_feet(self) -> Bools:
        """Whether the picture's edge or an obstacle has taken each box's lower part."""
        return self._are_feet_cut | (self._is_squat & ~self._is_head_cut)

    @property
    def shows_stature(self) -> Bools:
        """Whether each box runs from head to feet, seen from low enough to measure that."""
        return ~(self._is_head_cut | self._are_feet_cut | self._is_squat | self._is_steep)

    def wide_marks(self, among: Bools) -> Bools:
        """For each of those boxes that is not cut, whether it is too wide for anybody upright."""
        return np.asarray(self._is_wide[among & ~self._is_head_cut & ~self._are_feet_cut])

    def statures(self) -> Floats:
        """How tall in metres each box is, if it stands on the floor. Huge at the horizon."""
        return self._camera_height * self._spans / np.maximum(-self._foot_slopes, 1e-6)

    def places(self) -> FloorPoints:
        """Each box's place, by all that it shows."""
        is_by_feet = ~self._is_high | self._is_head_cut
        whole = self._from_feet() if is_by_feet.all() else self._from_middle()
        if is_by_feet.any() and not is_by_feet.all():
            whole = _where(is_by_feet, self._from_feet(), whole)
        places = _where(self.lacks_feet, self.places_without_feet(), whole)
        # Feet may be a little above a low camera's horizon, where a street slopes upwards.
        is_in_the_sky = self._foot_slopes > np.where(self._is_high, 0, self._spans)
        if not self._ground.is_level:  # and over a crest, the lowest that shows is higher still
            is_in_the_sky &= ~self._are_feet_cut
        places.positions[is_in_the_sky] = np.nan
        return places

    def places_without_feet(self) -> FloorPoints:
        """Each box's place by its top and its width, as if its lower part were hidden."""
        by_width = self._inverse_by_width
        width_weight = (_WIDTH_SIGMA * by_width) ** -2
        rise = self._stature - self._clearances
        head_variance = self._slope_sigmas**2 + (self._stature_sigma * by_width) ** 2
        head_weight = ~self._is_head_cut / head_variance
        weight = width_weight + head_weight * rise**2
        inverse = (width_weight * by_width + head_weight * rise * self._head_slopes) / weight
        # Hidden feet are below the box's bottom, and so nearer. The width limits the range too.
        least = np.maximum(-self._foot_slopes / self._camera_height, by_width / 4)
        places = self._along_bearings(np.maximum(inverse, least), weight**-0.5)
        return _where(*self._searched, places) if self._searched else places

    def _measure_from_tangents(self) -> None:
        eye, ground = self._pinhole.position, self._ground
        searched, is_behind_crest = self._searched_places()
        # From overhead, a bearing says little, and no crest is in the way.
        under = ground.meet(eye, self._centre_rays, self._stature / 2)
        is_under = self._is_steep & np.isfinite(under[:, 0])
        places = np.where(is_under[:, None], under, searched.positions)
        spans = np.maximum(2 * np.sqrt(np.trace(searched.covariances, axis1=1, axis2=2)), 1)
        steps = np.multiply.outer([-1, 0, 1], spans[:, None] * self._bearings)
        around = ground.height_at(places + steps)
        is_bent = np.abs([0.5, -1, 0.5] @ around) > _BEND
        self._clearances = height_over_tangent(self._pinhole, places, ground)
        # Down a flight of steps, the view grazes the ground, though it is from well above.
        is_grazing = 2 * self._clearances < eye[2] - around[1]
        self._searched = (is_behind_crest | is_bent | is_grazing) & ~is_under, searched
        self._are_feet_cut |= self._searched[0]
        self._camera_height = np.maximum(self._clearances, 0.01)
        grades = (ground.slope_at(places) * self._bearings).sum(axis=1)
        self._head_slopes -= grades
        self._foot_slopes -= grades
        self._centre_rays[:, 2] -= grades * _horizontal(self._centre_rays)

    def _searched_places(self) -> tuple[FloorPoints, Bools]:
        """Where along its bearing each box fits best, and whether a crest hides the feet there."""
        eye = self._pinhole.position
        ranges = _SEARCHED / self._inverse_by_width[:, None]
        places = eye[:2] + self._bearings[:, None] * ranges[..., None]
        feet = (self._ground.height_at(np.nan_to_num(places)) - eye[2]) / ranges
        skyline, spans = np.maximum.accumulate(feet, axis=1), self._stature / ranges
        sigmas = self._slope_sigmas[:, None]
        steepness = np.gradient(skyline, np.log(_SEARCHED), axis=1)  # of the view to the ground
        toes = _TOE_REACH * spans * np.minimum(steepness, np.abs(feet))
        low = (skyline - toes - self._foot_slopes[:, None]) / sigmas
        high = feet + spans - self._head_slopes[:, None]
        high /= np.hypot(sigmas, self._stature_sigma / ranges)
        # An edge that is cut says only that the person reaches at least that far.
        low = np.where(self.lacks_feet[:, None], np.maximum(low, 0), low)
        high = np.where(self._is_head_cut[:, None], np.minimum(high, 0), high)
        # Widths vary with the detector and the gait, so they only rule out what is far off.
        costs = low**2 + high**2 + np.maximum(np.abs(np.log(_SEARCHED)) / _WIDTH_SIGMA - 2, 0) ** 2
        weights = np.exp((costs.min(axis=1, keepdims=True) - costs) / 2)
        weights /= weights.sum(axis=1, keepdims=True)
        inverse = (weights / ranges).sum(axis=1)
        sigmas = np.sqrt((weights * (1 / ranges - inverse[:, None]) ** 2).sum(axis=1))
        hidden = (weights * (skyline - feet) / spans).sum(axis=1)
        return self._along_bearings(inverse, sigmas), hidden > _HIDDEN

    def _from_feet(self) -> FloorPoints:
        by_feet = -self._foot_slopes / self._camera_height
        feet_weight = (self._camera_height / self._slope_sigmas) ** 2
        by_size = self._spans / self._stature
        size_variance = (self._stature_sigma / self._stature) ** 2 + 2 * self._edge_noise**2
        size_weight = ~self._is_head_cut / (by_size**2 * size_variance)
        weight = feet_weight + size_weight
        inverse = (feet_weight * by_feet + size_weight * by_size) / weight
        # Feet on the horizon would give an infinite range, so the size limits it.
        return self._along_bearings(np.maximum(inverse, by_size / 3), weight**-0.5)

    def _from_middle(self) -> FloorPoints:
        """From well above, a box's middle is steadier than its bottom, which is not at the feet."""
        pinhole = self._pinhole
        rays, drops = self._centre_rays, (self._stature / 2 - self._camera_height)[:, None]
        descents = np.where(rays[:, 2:] * drops > 1e-6, rays[:, 2:], np.nan)
        positions = pinhole.position[:2] + rays[:, :2] * drops / descents
        # A box of the wrong height holds part of a person, or parts of two.
        oddness = np.where(self._is_steep, 0.2, np.abs(self.statures() / self._stature - 1))
        ranges = np.linalg.norm(positions - pinhole.position[:2], axis=1)
        across = self._across(ranges) * (1 + _HEIGHT_PENALTY * np.minimum(oddness, 0.5))
        return FloorPoints(positions, floor_covariance(pinhole, positions, across, self._ground))

    def _along_bearings(self, inverse_ranges: Floats, sigmas: Floats) -> FloorPoints:
        ranges = 1 / inverse_ranges
        along = self._bearings * (sigmas * ranges**2)[:, None]
        covariances = self._across(ranges)[:, None, None] ** 2 * np.eye(2)
        covariances += along[:, :, None] * along[:, None, :]
        positions = self._pinhole.position[:2] + self._bearings * ranges[:, None]
        return FloorPoints(positions, covariances)

    def _across(self, ranges: Floats) -> Floats:
        one_pixel = np.hypot(ranges, self._camera_height) / self._pinhole.focal_pixels[0]
        return _POSITION_SIGMA + one_pixel


def _horizontal(rays: Floats) -> Floats:
    return np.maximum(np.hypot(rays[:, 0], rays[:, 1]), 1e-3)


def _where(condition: Bools, chosen: FloorPoints, other: FloorPoints) -> FloorPoints:
    return FloorPoints(
        np.where(condition[:, None], chosen.positions, other.positions),
        np.where(condition[:, None, None], chosen.covariances, other.covariances),
    )
