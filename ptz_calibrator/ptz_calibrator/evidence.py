"""A few pictures of one camera, beside the people that they should show.

Both are compared on the image plane at distance 1, rightward and downward from its middle. In
pixels, the noise of the tracks would bias the focal length toward short.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ptz_calibrator import belief
from ptz_calibrator._bodies import body_offsets
from ptz_calibrator._boxes import uncut_sides
from ptz_calibrator._footprints import UnevenGround
from ptz_calibrator.track_history import People, TrackHistory
from ptz_core.arrays import Floats, Ints
from ptz_core.cameras.camera import SITE_FRAME, Camera
from ptz_core.cameras.model import optical_axes
from ptz_core.cameras.pose_history import PoseHistory
from ptz_core.pictures.boxes import Boxes
from ptz_core.sites.site import Site

# Tuned in simulation.
_ERRORS_PERSIST = 0.7  # seconds within which errors repeat, so that more pictures add nothing
_SMALLEST = 0.04  # of the picture's height; detectors shrink a large picture before they look
_MAX_PEOPLE = 40  # in one picture; more only take longer
_ARMS = 0.72  # of the target's height, at which it is widest
_STEEPEST = math.radians(65)  # people who are seen more steeply are left out
_STAMP_SIGMA = 0.01  # seconds, of a reported view
_QUANTILES = np.array([-1.6, -1.0, -0.55, -0.18, 0.18, 0.55, 1.0, 1.6])  # of a Gaussian, roughly


@dataclass
class HeadFlaws:
    """What the scenery has shown of a head, beyond the unknowns of a belief."""

    # The factors by which its zoom curve departs from a line, at some reported focal lengths.
    focals: Floats = field(default_factory=lambda: np.ones(1))
    factors: Floats = field(default_factory=lambda: np.ones(1))
    backlash: float = 0.0  # rad beyond the model's


@dataclass(frozen=True, eq=False)
class Sources:
    """What is known of a camera without its pictures."""

    site: Site
    camera: Camera
    poses: PoseHistory
    tracks: TrackHistory
    flaws: HeadFlaws = field(default_factory=HeadFlaws)
    uneven: UnevenGround = field(default_factory=UnevenGround)


class Projection(NamedTuple):
    """People and boxes on the image plane, for each of several guesses at the unknowns."""

    people: Floats  # (guesses, people, 3): the middle, top and bottom
    boxes: Floats  # (guesses, boxes, 3): the same
    depths: Floats  # (guesses, people)
    halves: Floats  # (guesses, pictures, 2): half of each picture's width and height


class Evidence:
    """Some pictures' boxes, the tracked people whom they may show, and the possible pairs."""

    def __init__(
        self,
        sources: Sources,
        pictures: Sequence[Boxes],
        guess: Floats,
        delay_sigma: float,
        beyond_view: float,
    ) -> None:
        """Valid near `guess`. People more than `beyond_view` rad outside a picture are left out."""
        self.site, self.camera, self._guess = sources.site, sources.camera, guess
        self._flaws = sources.flaws
        stamps = np.array([picture.time for picture in pictures])
        self.exposures = stamps - self.camera.model.video_delay - guess[belief.VIDEO_DELAY]
        gap = np.ptp(stamps) / (len(stamps) - 1) if len(stamps) > 1 else 0.2
        self.weight = float(np.clip(gap / _ERRORS_PERSIST, 0.02, 1))
        self._take_views(sources.poses, delay_sigma)
        self._take_boxes(pictures)
        self._take_people(sources, beyond_view)
        # Every box may be any person of its picture.
        box, person = np.nonzero(self.box_picture[:, None] == self.person_picture)
        # An end of a box says nothing if the picture's edge cuts it, or an obstacle hides the feet.
        shows_feet = self.shows_feet[person]
        is_upright = self.is_upright[person]
        has_top = self.has_top[box] & (is_upright | shows_feet)
        has_bottom = self.has_bottom[box] & (~is_upright | shows_feet)
        is_usable = self.has_sides[box] & (has_top | has_bottom)
        self.pair_box, self.pair_person = box[is_usable], person[is_usable]
        self.pair_has_bottom = has_bottom[is_usable]
        self.pair_is_whole = (has_top & has_bottom)[is_usable]

    def project(self, guesses: Floats) -> Projection:
        """Put people and boxes on the image plane, for each row of unknowns in `guesses`."""
        views = self._views_for(guesses)
        focal = self.focal_pixels(guesses, views[..., 2])
        boxes = self.box_pixels / focal[:, self.box_picture][..., [0, 1, 1]]

        points, radii = (self._long if self.site.target.is_long else self._upright)(guesses)
        pan, tilt = np.moveaxis(views[:, self.person_picture, :2], -1, 0)
        x, y, z = np.moveaxis(points, -1, 0)
        level = x * np.cos(pan) + y * np.sin(pan)
        right = x * np.sin(pan) - y * np.cos(pan)
        down = level * np.sin(tilt) - z * np.cos(tilt)
        depth = np.maximum(level * np.cos(tilt) + z * np.sin(tilt), 0.3)
        low = ((np.stack([right, down]) - radii) / depth).min(axis=1)
        high = ((np.stack([right, down]) + radii) / depth).max(axis=1)
        people = np.stack([(low[0] + high[0]) / 2, low[1], high[1]], axis=-1)
        halves = np.divide(self.camera.model.pixels, 2) / focal
        return Projection(people, boxes, depth.mean(axis=0), halves)

    def _upright(self, guesses: Floats) -> tuple[Floats, Floats]:
        """A disc for the feet, and balls for the arms and the head: their middles and radii."""
        shape_radii = self.site.target.width * np.array([0.22, 0.49, 0.22])
        stature = self.site.target.height + guesses[:, belief.STATURE, None]
        floor = -guesses[:, belief.FOOT_ROOM, None]
        heights = np.stack([floor, _ARMS * stature, stature - shape_radii[2]])
        feet, up = self.in_mount(guesses)
        radii = np.tile(shape_radii[:, None, None], (2, 1, 1, len(self._feet)))
        radii[1, 0] *= self.steepness  # the feet are flat
        return feet + up * heights[..., None], radii

    def _long(self, guesses: Floats) -> tuple[Floats, Floats]:
        """The same for the corners of a long body, which have no radius."""
        stature = self.site.target.height + guesses[:, belief.STATURE]
        fullness = guesses[:, belief.FOOT_ROOM] / belief.FILLS_ITS_BOX
        parts = np.column_stack([np.ones(len(guesses)), stature, fullness])
        offsets = np.einsum("gk,kpcx->cgpx", parts, self._bodies) @ self._turns(guesses)
        return self.in_mount(guesses)[0] + offsets, np.zeros(1)

    def _turns(self, guesses: Floats) -> Floats:
        turns = Rotation.from_rotvec(guesses[:, belief.TURN]).as_matrix()
        return np.asarray(turns @ self.camera.mount_rotation)

    def in_mount(self, guesses: Floats) -> tuple[Floats, Floats]:
        """Each person's feet and upward direction (guesses, people, 3), in the mount's frame."""
        later = (guesses - self._guess)[:, None, None]
        video = later[..., belief.VIDEO_DELAY]
        tracks = later[..., belief.TRACK_DELAY]
        feet = self._feet + self._walks * (tracks - video) - self._platform_drift * video
        turns = self._turns(guesses)
        eyes = self.camera.position + guesses[:, None, belief.SHIFT]
        return (feet - eyes) @ turns, self._ups @ turns

    def focal_pixels(self, guesses: Floats, reported: Floats) -> Floats:
        """True focal lengths in pixels (guesses, ..., 2), for reported ones in mm."""
        scale = 1 + guesses[:, belief.LONG_SCALE, None]
        scale = scale + guesses[:, belief.WIDE_SCALE, None] * self.wideness(reported)
        scale = scale * np.interp(reported, self._flaws.focals, self._flaws.factors)
        return (reported * np.maximum(scale, 0.1))[..., None] * self.camera.model.focal_pixels(1.0)

    def wideness(self, reported: Floats) -> Floats:
        """From 0 at the longest zoom to 1 at the widest, as `Correction.true_focal` has it."""
        zoom = self.camera.model.zoom
        return (zoom.high / reported - 1) * zoom.low / max(zoom.high - zoom.low, 1e-9)

    def _views_for(self, guesses: Floats) -> Floats:
        later = guesses[:, belief.VIDEO_DELAY] - self._guess[belief.VIDEO_DELAY]
        views = self.views + self._view_rates * later[:, None, None]
        views[..., 2] = np.maximum(views[..., 2], self.camera.model.zoom.low / 2)
        return np.asarray(views)

    def _take_views(self, poses: PoseHistory, delay_sigma: float) -> None:
        """A head moves in jerks, so a line is fitted over all the delays that are still likely."""
        delays = _QUANTILES * max(delay_sigma, 0.02)
        views = poses.views_at(self.exposures[:, None] - delays)
        self.views = views.mean(axis=1)
        self._view_rates = delays @ views / (delays @ delays)
        residuals = views - self.views[:, None] - delays[:, None] * self._view_rates[:, None]
        # Readings are stamped roughly, so a turning head is never sure of where it was.
        self.view_variances = (residuals**2).mean(axis=1) + (_STAMP_SIGMA * self._view_rates) ** 2
        self.view_variances[:, :2] += ((self.camera.model.backlash + self._flaws.backlash) / 2) ** 2

    def _take_boxes(self, pictures: Sequence[Boxes]) -> None:
        self.box_counts = np.array([len(picture.rows) for picture in pictures])
        self.box_picture = np.repeat(np.arange(len(pictures)), self.box_counts)
        rows = np.concatenate([picture.rows[:, :4] for picture in pictures])
        left, top, right, bottom = (rows - np.tile(self.camera.model.pixels, 2) / 2).T
        self.box_pixels = np.column_stack([(left + right) / 2, top, bottom])
        self.box_widths = right - left
        is_uncut = uncut_sides(self.camera, rows, self.site.detector_quality).T
        self.has_top, self.has_bottom = is_uncut[1::2]
        self.has_sides = is_uncut[0] & is_uncut[2]

    def _take_people(self, sources: Sources, beyond_view: float) -> None:
        camera, site, ground, target = self.camera, self.site, self.site.ground, self.site.target
        # The platform's pose at each exposure, and 0.1 s later for its velocity.
        origins, turns = np.zeros((2, len(self.exposures), 3)), np.eye(3)
        turns = np.broadcast_to(turns, (2, len(self.exposures), 3, 3))
        if camera.frame != SITE_FRAME:
            origins, turns = sources.poses.platform_at(self.exposures + np.array([[0], [0.1]]))
        eyes = origins[0] + turns[0] @ camera.position
        least_pixels = max(site.detector_quality.least_pixels, _SMALLEST * camera.model.pixels[1])
        ranges = camera.model.focal_pixels(1.0)[1] * self.views[:, 2] * target.height / least_pixels
        resolution = site.for_class().requirements.pixels_per_metre
        reach = camera.model.reach(camera.model.zoom.high, resolution)
        moments = self.exposures + self._guess[belief.TRACK_DELAY]
        people = sources.tracks.at(moments, eyes[:, :2].mean(axis=0), min(ranges.max(), 2 * reach))

        def keep(rows: Ints) -> People:
            kept = people.only(rows)
            at = self.person_picture = kept.moment
            feet = (ground.above(kept.positions) - origins[:, at])[..., None, :] @ turns[:, at]
            self._feet = feet[0, :, 0]
            self._platform_drift = (feet[1] - feet[0])[:, 0] / 0.1
            self.slopes = ground.slope_at(kept.positions)
            walks = np.column_stack([kept.velocities, (self.slopes * kept.velocities).sum(axis=1)])
            self._walks = (walks[:, None] @ turns[0, at])[:, 0]
            self._ups = turns[0, at, 2]
            return kept

        people = keep(np.arange(len(people.ids)))
        outside = self._angles_outside()
        away = ground.above(people.positions, target.middle_height) - eyes[people.moment]
        distances = np.linalg.norm(away, axis=1)
        is_wanted = (outside < beyond_view) & (distances <= ranges[people.moment])
        is_wanted &= distances > max(target.height, target.length)  # or it fills the picture
        if target.is_long:  # one that stands has no sure heading, and repeats its error for ever
            is_wanted &= np.hypot(*people.velocities.T) > target.standing_speed
        is_wanted &= np.abs(away[:, 2]) < math.sin(_STEEPEST) * distances
        rows = np.flatnonzero(is_wanted & ~sources.uneven.holds(people.positions))
        chests = ground.above(people.positions[rows], 0.8 * target.height)
        rows = rows[site.sight.is_clear(eyes[people.moment[rows]], chests)]
        rows = rows[np.lexsort((outside[rows], people.moment[rows]))]
        rank = np.arange(len(rows)) - np.searchsorted(people.moment[rows], people.moment[rows])
        rows = rows[rank < _MAX_PEOPLE]
        self.people, self.distances = keep(rows), distances[rows]
        if target.is_long:
            bodies = body_offsets(target, ground, self.people.positions, self.people.velocities)
            self._bodies = bodies @ turns[0, self.people.moment]
        # Sight grazes a crest, so that a step beyond it hides much: there the soles must show.
        ankles = ground.above(self.people.positions, target.shin_height / 2 * ground.is_level)
        self.shows_feet = site.sight.is_clear(eyes[self.people.moment], ankles)
        is_mount_upright = self._ups @ camera.mount_rotation[:, 2] >= 0
        is_past_vertical = np.cos(self.views[self.person_picture, 1]) < 0
        self.is_upright = is_mount_upright != is_past_vertical
        self.steepness = np.abs(away[rows, 2]) / self.distances  # the sine of the elevation

    def _angles_outside(self) -> Floats:
        """How far each person is outside the circle around the picture; infinite beyond 80°."""
        feet, up = self.in_mount(self._guess[None])
        half_height = self.site.target.middle_height
        middles = feet[0] + up[0] * half_height
        views = self.views[self.person_picture]
        axes, focal = optical_axes(views), views[:, 2]
        distances = np.maximum(np.linalg.norm(middles, axis=1), 1e-9)
        angles = np.arccos(np.clip((middles * axes).sum(axis=1) / distances, -1, 1))
        corner = np.arctan(math.hypot(*self.camera.model.sensor_mm) / 2 / focal)
        extent = max(half_height, self.site.target.length / 2) / distances
        return np.where(angles < math.radians(80), angles - corner - extent, np.inf)
