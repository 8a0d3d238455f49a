"""The walks of `ptz handoff`, run through the real planners as in `ptz simulate`."""

import math
from collections.abc import Iterator

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.formats.trajectories import Trajectories
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track
from ptz_planner.coordination.handoff_monitor import HandoffMonitor
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.place.handoff import headings_along, timetable, within_range
from ptz_planner.place.walk_scores import STEP, HandoffResult, WalkRecord
from ptz_planner.progress import Progress
from ptz_sim.recorded_walkers import RecordedWalkers
from ptz_sim.world import World
from ptz_tools.simulation import run_loop


def follow_walks(
    site: Site,
    paths: Iterator[Floats],
    arrivals: Floats,
    max_targets: float = math.inf,
    progress: Progress | None = None,
) -> HandoffResult:
    """As `simulate_handoffs`. Handoffs are counted as the live coordinator counts them."""
    site = within_range(site)
    starts, walks = zip(*timetable(paths, arrivals, max_targets), strict=True)
    ids = np.repeat(np.arange(len(walks)), [len(path) for path in walks])
    steps = np.concatenate([at + np.arange(len(w)) for at, w in zip(starts, walks, strict=True)])
    order = np.lexsort((ids, steps))
    rows = Trajectories(steps[order] * STEP, ids[order], np.concatenate(walks)[order])
    headings = np.concatenate([headings_along(path) for path in walks])[order]

    world, monitor = World(site, RecordedWalkers(rows)), HandoffMonitor(site)
    records = [WalkRecord() for _ in walks]
    counted = most = 0
    for now in run_loop(world, FollowSettings()):
        present = slice(counted, world.score.total)
        walkers, places = rows.ids[present].tolist(), rows.positions[present]
        counted, most = world.score.total, max(most, len(walkers))
        (progress or Progress()).report(f"walk {walkers[-1] + 1} of {len(walks)}")
        seen = site.observed_walkers(world.views, places, headings=headings[present]).tolist()
        for walker, is_seen in zip(walkers, seen, strict=True):
            records[walker].note_step(is_seen)
        poses = zip(walkers, places, headings[present], strict=True)
        tracks = [Track(n, now, at, np.zeros(2), heading=way) for n, at, way in poses]
        for event in monitor.update(tracks, world.views):
            records[event.target].requests += 1
            records[event.target].successes += bool(event.to_camera)
    return HandoffResult(records, most)
