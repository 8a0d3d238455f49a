"""The site's random targets: people on foot, and whatever else `walkers.classes` asks for."""

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_core.descriptions.known_classes import plain_label
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track
from ptz_sim._pedestrians import CLUSTER_SPACING as CLUSTER_SPACING
from ptz_sim._pedestrians import Pedestrians
from ptz_sim._roamer import Roamer, room_for
from ptz_sim.crowd import Sample


class RandomWalkers:
    """A crowd that takes a step every `period` seconds. Those on foot have the first ids."""

    def __init__(self, site: Site, seed: int = 0, period: float = 0.2) -> None:
        self._site, self._period, self._steps = site, period, 0
        asked = site.walkers.classes or {site.target.name: site.walkers.count}
        counts = [(site.targets[plain_label(name)], count) for name, count in asked.items()]
        self._groups: list[Pedestrians] = []
        self._roamers: list[Roamer] = []
        random, own = np.random.default_rng(seed), np.random.default_rng([seed, 12])
        # The longest are placed first, while there is still room for them.
        for target, count in sorted(counts, key=lambda pair: -pair[0].length):
            if target.form == "person" and not target.is_long:
                self._groups += [Pedestrians(site, target, count, period, random, self._claims())]
            elif count:
                room = room_for(site, target)
                for _ in range(count):
                    self._roamers.append(Roamer(site, target, room, self._claims(), own))

    @property
    def leaders(self) -> Ints:
        """For each walker on foot, the index of the first of its cluster."""
        leaders = np.empty(0, np.int64)
        for group in self._groups:
            leaders = np.append(leaders, len(leaders) + group.leaders)
        return leaders

    @property
    def next_time(self) -> float:
        """When the next sample is due, in seconds from the start."""
        return self._steps * self._period

    def take_sample(self) -> Sample:
        """Walk one step, and draw the velocities of the next."""
        movers: list[Pedestrians | Roamer] = [*self._groups, *self._roamers]
        for mover in movers if self._steps else ():
            mover.move(self._period)
        time = self.next_time
        self._steps += 1
        tracks = self.at(time)
        for mover in movers:
            mover.plan(self._period, self._claims(mover))
        ids = np.arange(len(tracks)) + 1
        positions = np.array([track.position for track in tracks]).reshape(-1, 2)
        velocities = np.array([track.velocity for track in tracks]).reshape(-1, 2)
        if not self._site.has_classes:
            return Sample(time, ids, positions, velocities, tracks)
        classes, headings = [t.class_name for t in tracks], np.array([t.heading for t in tracks])
        return Sample(time, ids, positions, velocities, tracks, classes, headings)

    def at(self, time: float) -> list[Track]:
        """The walkers at a time between the last sample and the next."""
        seconds, tracks = time - max(self._steps - 1, 0) * self._period, list[Track]()
        for group in self._groups:
            tracks += group.tracks(len(tracks) + 1, time, seconds)
        for roamer in self._roamers:
            tracks.append(roamer.track(len(tracks) + 1, time, seconds))
        return tracks

    def _claims(self, but: object = None) -> Floats:
        """The discs (n, 3) that all others need to themselves."""
        movers: list[Pedestrians | Roamer] = [*self._groups, *self._roamers]
        others = [] if self._site.walkers.pass_through else [m for m in movers if m is not but]
        return np.vstack([np.empty((0, 3)), *(mover.claim for mover in others)])
