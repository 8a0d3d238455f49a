"""Tracks as arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track, classes_and_headings

# Columns of `Targets.states`. Each pair is along x and y.
POSITION = slice(0, 2)
VELOCITY = slice(2, 4)
POSITION_VARIANCE = slice(4, 6)
VELOCITY_VARIANCE = slice(6, 8)
VARIANCES = slice(4, 8)  # both
PRIORITY = 8
STATE_SIZE = 9
# At a site with classes, these two columns follow.
CLASS, HEADING = 9, 10


class Targets(NamedTuple):
    """The tracked targets, a row for each id, in metres and seconds in the site frame.

    The named fields are views of `states`, which is one array so that compiled code can read it.
    """

    ids: list[int]
    states: Floats  # x, y, vx, vy, the variance of each, and priority

    @property
    def positions(self) -> Floats:
        """x and y, (n, 2)."""
        return self.states[:, POSITION]

    @property
    def velocities(self) -> Floats:
        """Along x and y, (n, 2)."""
        return self.states[:, VELOCITY]

    @property
    def position_variances(self) -> Floats:
        """Along x and y, (n, 2)."""
        return self.states[:, POSITION_VARIANCE]

    @property
    def velocity_variances(self) -> Floats:
        """Along x and y, (n, 2)."""
        return self.states[:, VELOCITY_VARIANCE]

    @property
    def priorities(self) -> Floats:
        """How many ordinary targets each is worth, (n,)."""
        return self.states[:, PRIORITY]

    @property
    def classes(self) -> Ints:
        """The place of each one's class among the site's `targets`, (n,)."""
        return classes_in(self.states)

    def only(self, rows: Sequence[int] | Ints) -> "Targets":
        """A copy of those rows."""
        return Targets([self.ids[row] for row in rows], self.states[np.array(rows, np.int64)])

    @classmethod
    def of(cls, tracks: Sequence[Track], site: Site | None = None) -> "Targets":
        """The tracks, in their order. For a site with classes, with their class and heading."""
        has_classes = site is not None and site.has_classes
        states = np.empty((len(tracks), STATE_SIZE + 2 * has_classes))
        if site and has_classes:
            names, states[:, HEADING] = classes_and_headings(tracks)
            places = {name: index for index, name in enumerate(site.targets)}
            states[:, CLASS] = [places.get(name, 0) for name in names]
        if tracks:
            states[:, POSITION] = [track.position for track in tracks]
            states[:, VELOCITY] = [track.velocity for track in tracks]
            covariances = np.array([track.covariance for track in tracks])
            states[:, VARIANCES] = np.maximum(covariances.diagonal(axis1=1, axis2=2), 0)
            states[:, PRIORITY] = [track.priority for track in tracks]
        return cls([track.id for track in tracks], states)


def classes_in(states: Floats) -> Ints:
    """The `CLASS` of each row, which is 0 where there is no such column."""
    has_column = states.shape[1] > CLASS
    return states[:, CLASS].astype(np.int64) if has_column else np.zeros(len(states), np.int64)
