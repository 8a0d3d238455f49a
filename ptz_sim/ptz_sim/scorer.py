"""The score of a run. It is taken from the truth, whichever simulator tells it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import shapely

from ptz_core.arrays import Bools, Floats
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


@dataclass
class ClassScore:
    """Counts of the samples of one class, and of those among them in which the target moved."""

    observed: int = 0
    total: int = 0
    moving_observed: int = 0
    moving_total: int = 0

    @property
    def percent_observed(self) -> float:
        """The percentage of its samples that some camera observed."""
        return 100 * self.observed / self.total if self.total else 0.0

    @property
    def percent_observed_moving(self) -> float:
        """The same, of the samples in which it moved."""
        return 100 * self.moving_observed / self.moving_total if self.moving_total else 0.0


class Scorer:
    """Keeps the `score`, and the ids of all `people`, of those seen, and of those seen in front.

    `class_scores` has the score of each of the site's classes, by name.
    """

    def __init__(self) -> None:
        self.score = Score()
        self.class_scores: dict[str, ClassScore] = {}
        self.people = set[int]()
        self.people_seen = set[int]()
        self.people_seen_from_front = set[int]()

    def add_to_score(self, site: Site, views: Mapping[str, View], sample: Sample) -> None:
        """Score one moment, given the true site, the cameras' true views and the true walkers."""
        headings, score = sample.headings, self.score
        speeds = np.hypot(*sample.velocities.reshape(-1, 2).T)
        if headings is None and site.has_classes:
            headings = np.where(speeds > 0, np.arctan2(*sample.velocities.T[::-1]), np.nan)
        found = site.watchers(views, sample.positions, sample.classes, headings)
        is_seen = np.bincount(found.walkers, minlength=len(speeds)) > 0
        self._add_by_class(site, sample, is_seen, speeds)
        motion = sample.positions[found.walkers], sample.velocities[found.walkers]
        in_front = faces(*motion, found.eyes[:, :2], site.requirements.max_view_angle, site.target)
        self.people.update(sample.ids.tolist())
        self.people_seen.update(sample.ids[found.walkers].tolist())
        self.people_seen_from_front.update(sample.ids[found.walkers[in_front]].tolist())
        score.walkers, score.walkers_observed = len(sample.ids), int(is_seen.sum())
        score.off_floor += int((~shapely.intersects_xy(site.floor, *sample.positions.T)).sum())
        score.total += score.walkers
        score.observed += score.walkers_observed

    def _add_by_class(self, site: Site, sample: Sample, is_seen: Bools, speeds: Floats) -> None:
        names = np.array([site.target_of(name).name for name in sample.classes])
        for name, target in site.targets.items():
            rows = names == name if len(names) else np.full(len(speeds), target is site.target)
            is_moving = rows & (speeds > target.standing_speed)
            score = self.class_scores.setdefault(name, ClassScore())
            score.total += int(rows.sum())
            score.observed += int((rows & is_seen).sum())
            score.moving_total += int(is_moving.sum())
            score.moving_observed += int((is_moving & is_seen).sum())
