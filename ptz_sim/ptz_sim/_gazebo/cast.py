"""The walkers as Gazebo shows them: each is one of a few figures, with its bones posed."""

from collections.abc import Iterable

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import MAX_TRACKS, Track
from ptz_sim._figures import Body, Gaits, body_of
from ptz_sim._scenery import needs_plain_scenery, site_centre

# A world's files are written before anybody knows who will walk in it, so looks repeat.
FIGURES = 16
# Metres. Further out, as in survey coordinates, OpenGL's single precision makes pictures shake.
_FURTHEST = 1000.0


def origin_of(site: Site) -> Floats:
    """Where Gazebo's origin is in the site: at the site's own, unless that is far away."""
    centre = site_centre(site)
    return centre if np.linalg.norm(centre) > _FURTHEST else np.zeros(3)


def number_of(site: Site, walker: int, class_name: str) -> int:
    """A walker's number in Gazebo, which chooses its figure. With one class, it is its id."""
    return walker * len(site.targets) + list(site.targets).index(site.target_of(class_name).name)


def quaternions(rotations: Floats) -> Floats:
    """w, x, y and z (n, 4) of matrices (n, 3, 3)."""
    from scipy.spatial.transform import Rotation

    return np.roll(Rotation.from_matrix(rotations).as_quat(), 1, axis=-1)


class Cast:
    """The site's figures, and their gaits."""

    def __init__(self, site: Site, seed: int = 0) -> None:
        is_vivid = needs_plain_scenery(site)
        self.bodies: list[Body] = [
            body_of(look, target, seed, is_vivid)
            for look in range(FIGURES)
            for target in site.targets.values()
        ]
        self._site, self._gaits, self._origin = site, Gaits(site.ground), origin_of(site)

    def pose(self, walkers: Iterable[Track]) -> dict[int, Floats]:
        """Bones (n, 7) by `number_of`, in Gazebo's frame: x, y, z, and a quaternion, w first."""
        bones = {}
        for walker in list(walkers)[:MAX_TRACKS]:
            number = number_of(self._site, walker.id, walker.class_name)
            origins, axes = self._gaits.pose(walker, self.bodies[number % len(self.bodies)])
            bones[number] = np.hstack([origins - self._origin, quaternions(axes)])
        return bones
