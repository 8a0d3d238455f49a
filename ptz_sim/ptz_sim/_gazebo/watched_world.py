"""A world that somebody else simulates. We only send it walkers, and keep its score."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.model import View
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import MAX_TRACKS, Track, classes_and_headings
from ptz_sim._gazebo.cast import number_of
from ptz_sim.crowd import Crowd, Sample
from ptz_sim.world import World

_OURS = "walker_"  # and its number: how `systems/people.cc` names a walker that it was sent
_FIRST_STRANGER = 10**6  # the id of the first of the world's own people
_STALE = 1.0  # seconds after which a report of people or of a view no longer counts


class WatchedCrowd:
    """People where the other simulator reports them. `sent` sets the times of the samples.

    Until a report comes, the walkers of `sent` stand for them if they `are_true`, and else nobody.
    """

    def __init__(self, sent: Crowd, are_true: bool, site: Site) -> None:
        self._site = site
        self.sent, self.is_known = sent, are_true
        self._heard, self._places = math.inf, dict[str, Floats]()
        self._latest: dict[str, Track] = {}
        self._strangers = 0

    @property
    def next_time(self) -> float:
        """When the next sample is due."""
        return self.sent.next_time

    def note(self, places: Mapping[str, Floats], time: float) -> None:
        """Take in everybody's x and y, by name."""
        self._heard, self._places = time, dict(list(places.items())[:MAX_TRACKS])
        self.is_known = True

    def has_lapsed(self, time: float) -> bool:
        """Whether the reports have stopped."""
        return time - self._heard > _STALE

    def take_sample(self) -> Sample:
        """The people of the latest report."""
        sample = self.sent.take_sample()
        if self.is_known and math.isinf(self._heard):
            return sample
        sent = {f"{_OURS}{number_of(self._site, t.id, t.class_name)}": t for t in sample.tracks}
        places = {} if self.has_lapsed(sample.time) else self._places
        self._latest = {name: self._track(name, at, sent.get(name)) for name, at in places.items()}
        tracks = self.at(sample.time)
        ids = np.array([track.id for track in tracks], np.int64)
        motion = np.reshape([[track.position, track.velocity] for track in tracks], (-1, 2, 2))
        kinds = classes_and_headings(tracks) if self._site.has_classes else ((), None)
        return Sample(sample.time, ids, motion[:, 0], motion[:, 1], tracks, *kinds)

    def at(self, time: float) -> list[Track]:
        """The people of the last sample, at another time."""
        if self.is_known and math.isinf(self._heard):
            return self.sent.at(time)
        return [track.at(time) for track in self._latest.values()]

    def _track(self, name: str, place: Floats, sent: Track | None) -> Track:
        before = self._latest.get(name)
        if sent:
            return replace(sent, time=self._heard, position=place)
        if before and before.time < self._heard:
            velocity = (place - before.position) / (self._heard - before.time)
            return Track(before.id, self._heard, place, velocity, class_name=before.class_name)
        if before:
            return before
        number = name.removeprefix(_OURS)
        if name == number or not (number.isdecimal() and len(number) < 19):
            self._strangers += 1
            return Track(_FIRST_STRANGER + self._strangers, self._heard, place, np.zeros(2))
        walker, kind = divmod(int(number), len(names := list(self._site.targets)))
        return Track(walker, self._heard, place, np.zeros(2), class_name=names[kind])


class WatchedWorld(World):
    """Its `crowd` must be a `WatchedCrowd`. The cameras are where their drivers say."""

    crowd: WatchedCrowd

    def watch(self, are_true: bool) -> None:
        """Call it first. `are_true` says that the crowd's walkers are the other simulator's."""
        self.crowd = WatchedCrowd(self.crowd, are_true, self.truth.site)
        self._reported: dict[str, tuple[float, View]] = {}

    def note_view(self, name: str, view: View, time: float) -> None:
        """Take in what a camera reports."""
        self._reported[name] = time, self.truth.view_of(name, view, (0.0, 0.0))

    @property
    def views(self) -> dict[str, View]:
        """Of the cameras that report. A silent one observes nobody."""
        return {n: view for n, (when, view) in self._reported.items() if self.time - when < _STALE}

    def take_report(self) -> list[Track] | None:
        """None while nobody is known of, since tracks then come from elsewhere."""
        report = super().take_report()
        return report if self.crowd.is_known else None

    def advance(self, time: float) -> Sample | None:
        """As `World.advance`. With nobody known of, only the last sample is worth a score."""
        sample = super().advance(time)
        return sample if self.crowd.is_known or self.finished else None
