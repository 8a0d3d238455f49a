"""The score of a run. It is taken from the truth, whichever simulator tells it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import shapely

from ptz_core.cameras.model import View
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import faces
from ptz_sim.crowd import Sample


@dataclass
class Score:
    """Counts of walker samples. `walkers` and `walkers_observed` are of the last moment alone."""

    observed: int = 0
    total: int = 0
    walkers: int = 0
    walkers_observed: int = 0
    off_floor: int = 0

    @property
    def percent_observed(self) -> float:
        """The percentage of all samples that some camera observed."""
        return 100 * self.observed / self.total if self.total else 0.0


class Scorer:
    """Keeps the `score`, and the ids of all `people`, of those seen, and of those seen in front."""

    def __init__(self) -> None:
        self.score = Score()
        self.people = set[int]()
        self.people_seen = set[int]()
        self.people_seen_from_front = set[int]()

    def add_to_score(self, site: Site, views: Mapping[str, View], sample: Sample) -> None:
        """Score one moment, given the true site, the cameras' true views and the true walkers."""
        found, score = site.watchers(views, sample.positions), self.score
        motion = sample.positions[found.walkers], sample.velocities[found.walkers]
        in_front = faces(*motion, found.eyes[:, :2], site.requirements.max_view_angle, site.target)
        self.people.update(sample.ids.tolist())
        self.people_seen.update(sample.ids[found.walkers].tolist())
        self.people_seen_from_front.update(sample.ids[found.walkers[in_front]].tolist())
        score.walkers, score.walkers_observed = len(sample.ids), len(np.unique(found.walkers))
        score.off_floor += int((~shapely.intersects_xy(site.floor, *sample.positions.T)).sum())
        score.total += score.walkers
        score.observed += score.walkers_observed
