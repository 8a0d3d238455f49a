"""Tracked targets and samples of objects, green while a camera observes them."""

from collections.abc import Mapping, Sequence

import numpy as np

from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.model import View
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track, classes_and_headings
from ptz_planner.scene.shapes import Shape, pixel_size

_MAX_SAMPLES, _MAX_LABELS, _LETTER_PIXELS = 5000, 60, 14
# Pairs of `TargetClass.corners`: the edges of a box, and a cross on its front.
_EDGES = np.array([0, 1, 1, 2, 2, 3, 3, 0, 4, 5, 5, 6, 6, 7, 7, 4, 0, 4, 1, 5, 2, 6, 3, 7])
_FRONT = np.array([0, 7, 3, 4])
_OBSERVED, _MISSED = (0.2, 0.9, 0.3, 1.0), (1.0, 0.3, 0.25, 1.0)


def target_shapes(
    site: Site, tracks: Sequence[Track], views: Mapping[str, View], pixel: float | None = None
) -> list[Shape]:
    """A pin for each track, with a line to where it will be in a second.

    Any other class than a person is also a box of its size, whose front is crossed if its heading
    is known. At a site with classes, each has its class as a label.
    `pixel` replaces the site's `pixel_size`.
    """
    pixel = pixel or pixel_size(site)
    lift = 0.02 + pixel  # or the floor would cut a thick line in half
    positions = np.reshape([track.position for track in tracks], (-1, 2))
    velocities = np.reshape([track.velocity for track in tracks], (-1, 2))
    classes, headings = classes_and_headings(tracks)
    observed = site.observed_walkers(views, positions, classes, headings)
    feet = site.ground.above(positions, lift)
    heads = site.requirements.points_at(positions)
    in_a_second = site.ground.above(positions + velocities, lift)
    names = np.array([site.target_of(name).name for name in classes], object)
    boxes, shapes = [[np.empty((0, 3))], [np.empty((0, 3))]], []
    for name, target in site.targets.items() if site.has_classes else ():
        rows = np.flatnonzero(names == name)
        heads[rows] = site.for_class(name).requirements.points_at(positions[rows])
        corners = target.corners(positions[rows], headings[rows], site.ground)
        corners[:, :4, 2] += lift
        for box, row in zip(corners, rows.tolist(), strict=True) if target.form != "person" else ():
            boxes[not observed[row]] += [box[_EDGES], box[_FRONT]][: 1 + np.isfinite(headings[row])]
    for row, name in enumerate(names[: _MAX_LABELS * site.has_classes]):
        above = site.ground.above(positions[row], site.targets[name].height + 20 * pixel)
        colour = _OBSERVED if observed[row] else _MISSED
        shapes.append(Shape("classes", row, "text", above, colour, _LETTER_PIXELS * pixel, name))
    for index, (chosen, colour) in enumerate(((observed, _OBSERVED), (~observed, _MISSED))):
        sticks = np.stack([heads, feet, feet, in_a_second], axis=1)[chosen]
        if site.has_classes:
            sticks = np.vstack([sticks.reshape(-1, 3), *boxes[index]])
        shapes.append(Shape("targets", 2 * index, "spheres", heads[chosen], colour, 12 * pixel))
        shapes.append(Shape("targets", 2 * index + 1, "lines", sticks, colour, 2.5 * pixel))
    return shapes


def sample_shapes(site: Site, points: Floats, is_covered: Bools) -> list[Shape]:
    """A dot for each sample of a dispatch, thinned if there are thousands."""
    size = float(np.clip(site.requirements.sample_spacing / 2.5, 0.03, 0.4))
    stride = len(points) // _MAX_SAMPLES + 1
    return [
        Shape("covered_samples", 0, "spheres", points[is_covered][::stride], _OBSERVED, size),
        Shape("uncovered_samples", 0, "spheres", points[~is_covered][::stride], _MISSED, size),
    ]
