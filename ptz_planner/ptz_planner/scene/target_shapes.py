"""Tracked targets and samples of objects, green while a camera observes them."""

from collections.abc import Mapping, Sequence

import numpy as np

from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.model import View
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track
from ptz_planner.scene.shapes import Shape, pixel_size

_MAX_SAMPLES = 5000
_OBSERVED, _MISSED = (0.2, 0.9, 0.3, 1.0), (1.0, 0.3, 0.25, 1.0)


def target_shapes(
    site: Site, tracks: Sequence[Track], views: Mapping[str, View], pixel: float | None = None
) -> list[Shape]:
    """A pin for each track, with a line to where it will be in a second.

    `pixel` replaces the site's `pixel_size`.
    """
    pixel = pixel or pixel_size(site)
    lift = 0.02 + pixel  # or the floor would cut a thick line in half
    positions = np.reshape([track.position for track in tracks], (-1, 2))
    velocities = np.reshape([track.velocity for track in tracks], (-1, 2))
    observed = site.observed_walkers(views, positions)
    feet = site.ground.above(positions, lift)
    heads = site.requirements.points_at(positions)
    in_a_second = site.ground.above(positions + velocities, lift)
    shapes = []
    for index, (chosen, colour) in enumerate(((observed, _OBSERVED), (~observed, _MISSED))):
        sticks = np.stack([heads, feet, feet, in_a_second], axis=1)[chosen]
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
