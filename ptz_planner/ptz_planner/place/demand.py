"""How busy the site is, and how often that fills a camera.

The paper's own derivation was not available. This is a reconstruction: a camera is a loss queue fed
by the cells that it sees.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ptz_core.arrays import Floats
from ptz_core.errors import InputError
from ptz_core.formats.trajectories import Trajectories
from ptz_core.sites.site import Site
from ptz_planner.place.floor_points import FloorPoints

# A walk is about this many times the side of the floor.
_WALK_LENGTH = 2.0
# Of the demand in a recording, this share is spread evenly, for places that it happened to miss.
_UNIFORM_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Demand:
    """Walkers arriving per second, the seconds that each stays, and where they go."""

    arrival_rate: float
    residence_time: float
    visited: Floats | None = None  # recorded positions; without them, every place is as likely

    def cell_loads(self, floor: FloorPoints) -> Floats:
        """The mean number of targets in each cell: its arrival rate times the residence time."""
        shares = np.full(len(floor.points), 1 / len(floor.points))
        if self.visited is not None:
            cells = floor.nearest(self.visited)
            if (cells < 0).all():
                raise InputError("no walker of the trajectory file is on the floor")
            counts = np.bincount(cells[cells >= 0], minlength=len(shares))
            shares = _UNIFORM_SHARE * shares + (1 - _UNIFORM_SHARE) * counts / counts.sum()
        return self.arrival_rate * self.residence_time * shares


def usual_walk(site: Site) -> float:
    """About how many metres a visitor walks."""
    return _WALK_LENGTH * math.sqrt(site.walkable.area)


def stated_demand(site: Site) -> Demand:
    """The demand that the site's `placement` section gives or implies."""
    spec = site.placement
    usual_stay = usual_walk(site) / spec.walking_speed
    return Demand(spec.arrival_rate, spec.residence_time or usual_stay)


def recorded_demand(recording: Trajectories) -> Demand:
    """The demand that a recording shows, with the places that its walkers visited."""
    walkers, rows = np.unique(recording.ids, return_inverse=True)
    first, last = np.full(len(walkers), np.inf), np.zeros(len(walkers))
    np.minimum.at(first, rows, recording.times)
    np.maximum.at(last, rows, recording.times)
    if not (last > first).any():
        raise InputError("the trajectory file has no walker with two samples")
    rate = len(walkers) / float(np.ptp(recording.times))
    return Demand(rate, float((last - first).mean()), recording.positions)


def erlang_b(load: ArrayLike, capacity: ArrayLike) -> Floats:
    """The chance that all places of a loss queue are taken."""
    load, capacity = np.asarray(load, float), np.asarray(capacity)
    full = np.ones(np.broadcast(load, capacity).shape)
    for places in range(1, int(capacity.max(initial=0)) + 1):
        full = np.where(places <= capacity, load * full / (places + load * full), full)
    return full
