"""How each target differs from the one that the cameras' records describe.

That one is of the site's first class, and stands on the ground's mean level.
"""

from typing import Any

import numpy as np

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.sites.site import Site
from ptz_planner.follow.transition import Forecast

# Of one target at one step, in metres.
BODY = np.dtype(
    [
        ("bottom", float),  # these four are added to those of a camera's record
        ("top", float),
        ("drop", float),
        ("half_width", float),
        ("along", float, 2),  # for a long target, from its middle to its front, and to its side
        ("across", float, 2),
        ("slope", float, 2),  # of the ground, along x and y
    ]
)
BodyRecord = Any  # one record of BODY
NO_BODIES = np.empty((0, 0), BODY)


def describe_bodies(
    site: Site,
    future: Forecast,
    discs: Floats,
    classes: Ints,
    headings: Floats,
) -> np.ndarray:
    """A `BODY` for each row and step of a forecast. `classes` count in `site.targets`."""
    bodies, first = np.zeros(future.weights.shape, BODY), site.for_class().requirements
    for index, name in enumerate(site.targets):
        if not (rows := classes == index).any():
            continue
        needs = site.for_class(name).requirements
        own, outline = bodies[rows], needs.outline
        own["bottom"] = outline.bottom - first.outline.bottom
        own["top"] = outline.top - first.outline.top
        own["drop"] = needs.target_height - first.target_height
        own["half_width"] = outline.half_width * (not needs.frames_a_box) - first.outline.half_width
        if needs.frames_a_box:
            _lay_boxes(own, headings[rows], *needs.target.half_sides)
        if not site.ground.is_level:
            places = np.stack([future.x[rows], future.y[rows]], axis=-1)
            _stand_on_ground(own, site, places, discs[rows, :, :2], max(needs.target.length, 1.0))
        bodies[rows] = own
    return bodies


def reach_scales(site: Site, classes: Ints, needs_close_up: Bools) -> Floats:
    """How many times further off than a close-up of the first class each row counts."""
    needs = [site.for_class(name).requirements for name in site.targets]
    wanted = np.array([(n.detection_pixels_per_metre, n.pixels_per_metre) for n in needs])
    return np.asarray(needs[0].pixels_per_metre / wanted[classes, needs_close_up.astype(int)])


def _lay_boxes(bodies: np.ndarray, headings: Floats, half_length: float, half_width: float) -> None:
    """As `TargetClass.corners`."""
    is_known = np.isfinite(headings)[:, None, None]
    angles = np.nan_to_num(headings)[:, None, None] + np.array([0, -np.pi / 2])
    bodies["along"] = half_length * np.cos(angles)
    bodies["across"] = np.where(is_known, half_width, half_length) * np.sin(-angles)


def _stand_on_ground(
    bodies: np.ndarray, site: Site, places: Floats, centres: Floats, span: float
) -> None:
    """The ground under a target's samples is taken for a plane. Steps make its outline taller."""
    slopes = bodies["slope"] = site.ground.slope_at(centres, span)
    on_the_plane = ((places - centres[..., None, :]) * slopes[..., None, :]).sum(axis=-1)
    rises = site.ground.height_at(places) - on_the_plane - site.ground.level
    rise, unevenness = rises.mean(axis=-1), rises.std(axis=-1)
    bodies["drop"] += rise
    bodies["bottom"] += rise - unevenness
    bodies["top"] += rise + unevenness
