"""Runs the follow planner in the simulator, and a controller that knows the future."""

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.formats.trajectories import Trajectories
from ptz_core.sites.site import Site
from ptz_planner.follow.lookahead import Lookahead
from ptz_planner.follow.request import FollowRequest
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.follow.targets import Targets
from ptz_planner.follow.transition import SAMPLES, Forecast
from ptz_sim.world import World
from ptz_tools.simulation import Loop, exact_tracks


class Clairvoyant(Lookahead):
    """The same search, on where everybody really will be."""

    def __init__(self, site: Site, recording: Trajectories) -> None:
        super().__init__(
            site, FollowSettings(horizon=4, discount=0.8, move_cost=0.001, min_gain=0.0)
        )
        self._recording = recording

    def foresee(self, request: FollowRequest, targets: Targets, times: Floats) -> Forecast:
        rows = self._recording
        at = [np.flatnonzero(np.abs(rows.times - request.time - time) < 1e-3) for time in times]
        ids = np.unique(rows.ids[np.concatenate(at)])
        places, weights = np.zeros((len(ids), len(times), 2)), np.zeros((len(ids), len(times)))
        for step, present in enumerate(at):
            who = np.searchsorted(ids, rows.ids[present])
            places[who, step:] = rows.positions[present, None]
            weights[who, step] = 0.8**step / SAMPLES
        # A small ring gives the search a slope to climb.
        ring = np.exp(2.4j * np.arange(SAMPLES)) * np.linspace(0, 0.1, SAMPLES)
        return Forecast(places[..., :1] + ring.real, places[..., 1:] + ring.imag, weights)


def run(world: World, settings: FollowSettings, policy: Lookahead | None = None) -> World:
    loop = Loop(world, settings)
    loop.follow.policy = policy or loop.follow.policy
    for _ in loop.run(exact_tracks(world)):
        pass
    return world


def degrees_per_minute(world: World) -> float:
    radians = np.mean([camera.travelled for camera in world.cameras.values()])
    return float(np.degrees(radians) * 60 / (world.time - world.start))
