"""The time of one follow decision, against the numbers of cameras and targets."""

import resource
import time

import numpy as np
from follow_sites import open_site, paper_site
from harness import table

from ptz_core.cameras.model import View
from ptz_core.sites.site import Site
from ptz_planner.follow.planner import FollowPlanner
from ptz_planner.follow.request import FollowRequest
from ptz_planner.follow.settings import FollowSettings
from ptz_sim.random_walkers import RandomWalkers


def row(
    label: str, site: Site, settings: FollowSettings, step: float, decisions: int
) -> list[object]:
    """Over the second half of a run, once the caches of sight have mostly filled."""
    planner, crowd = FollowPlanner(site, settings), RandomWalkers(site, period=step)
    views, seconds = {name: camera.home for name, camera in site.cameras.items()}, []
    for _ in range(decisions):
        sample, started = crowd.take_sample(), time.perf_counter()
        goals = planner.select_views(FollowRequest(sample.tracks, views, step, sample.time)).views
        seconds.append(time.perf_counter() - started)
        for name, goal in goals.items():
            views[name] = View(*site.cameras[name].model.view_after(views[name], goal, step))
    timings = (
        f"{1000 * value:.2f}" for value in np.percentile(seconds[decisions // 2 :], [50, 95])
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [
        label,
        f"`{settings.policy}`",
        len(site.cameras),
        site.walkers.count,
        *timings,
        f"{peak:.0f}",
    ]


if __name__ == "__main__":
    hall, default = paper_site("hall", 25, 50, 1), FollowSettings()
    runs = [("the paper's hall", hall, FollowSettings("mdp", states=5, cell=1), 1.0, 600)]
    runs += [("the paper's hall", hall, default, 1.0, 600)]
    runs += [
        ("100 × 100 m", open_site(50, n), default, 0.2, 120) for n in (125, 250, 500, 1000, 2000)
    ]
    header = [
        "site",
        "policy",
        "cameras",
        "targets",
        "median, ms",
        "95th percentile, ms",
        "peak MB",
    ]
    table("follow_speed", header, (row(*run) for run in runs))
