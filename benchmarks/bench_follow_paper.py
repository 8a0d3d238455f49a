"""Figures 6 and 7 of Natarajan, Hoang, Low and Kankanhalli: the corridor and the hall."""

from dataclasses import replace

import numpy as np
from follow_sites import LAYOUTS, paper_site
from harness import RESULTS, table
from scipy import stats

from ptz_core.sites.site import Site
from ptz_planner.follow.planner import FollowPlanner
from ptz_planner.follow.request import FollowRequest
from ptz_planner.follow.settings import FollowSettings
from ptz_sim.random_walkers import RandomWalkers
from ptz_tools.plots.canvas import figure_file

TARGETS, SEEDS, STEPS = (1, 5, 10, 20, 35, 50), 8, 100
PANELS = ((25, 3, 1), (25, 3, 3), (16, 3, 3), (16, 5, 3))  # cells in view, states, cluster size
# label: policy, and the share of the true speed that its model assumes
RUNS = {name: (name, 1.0) for name in ("lookahead", "mdp", "current", "sweep", "fixed")}
RUNS |= {"mdp, assuming 2.5 cells/step": ("mdp", 2.5 / 3), "mdp, assuming 2": ("mdp", 2 / 3)}


def percent_observed(
    site: Site, planner: FollowPlanner, samples: list, speed_share: float
) -> float:
    """As in the paper, a move is instant and a step is one second."""
    views, seen = {name: camera.home for name, camera in site.cameras.items()}, []
    for sample in samples:
        seen.append(site.observed_walkers(views, sample.positions).mean())
        tracks = [replace(track, velocity=track.velocity * speed_share) for track in sample.tracks]
        views |= planner.select_views(FollowRequest(tracks, views, 1.0, sample.time)).views
    return 100 * float(np.mean(seen[1:]))


def measure(layout: str, cells: int, states: int, cluster: int) -> dict[str, np.ndarray]:
    results = {label: np.zeros((len(TARGETS), SEEDS)) for label in RUNS}
    for row, count in enumerate(TARGETS):
        site = paper_site(layout, cells, count, cluster)
        settings = FollowSettings(
            states=states, cell=1, speed_sigma=0.4, direction_sigma=0.3, learn_flow=False
        )
        planners = {
            label: FollowPlanner(site, replace(settings, policy=p))
            for label, (p, _) in RUNS.items()
        }
        for seed in range(SEEDS):
            crowd = RandomWalkers(site, seed, period=1.0)
            samples = [crowd.take_sample() for _ in range(STEPS + 1)]
            for label, (_, share) in RUNS.items():
                results[label][row, seed] = percent_observed(site, planners[label], samples, share)
    return results


def half_interval(values: np.ndarray) -> np.ndarray:
    return stats.t.ppf(0.975, SEEDS - 1) * stats.sem(values, axis=-1)


if __name__ == "__main__":
    rows = []
    with figure_file(RESULTS / "follow_paper.png") as figure:
        figure.set_size_inches(15, 7.5)
        for layout, panels in zip(
            LAYOUTS, figure.subplots(2, 4, sharex=True, sharey="row"), strict=True
        ):
            for (cells, states, cluster), axes in zip(PANELS, panels, strict=True):
                results = measure(layout, cells, states, cluster)
                title = f"{layout}, {cells} cells, {states} states{', clustered' * (cluster > 1)}"
                for label, values in results.items():
                    style = "--" if "assuming" in label else "-"
                    axes.errorbar(
                        TARGETS, values.mean(axis=1), half_interval(values), ls=style, label=label
                    )
                axes.set(title=title, xlabel="targets", ylabel="observed, %")
                at_ten = [values[TARGETS.index(10)] for values in results.values()]
                rows.append([title, *(f"{v.mean():.1f} ± {half_interval(v):.1f}" for v in at_ten)])
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=7)
    table("follow_paper", ["10 targets", *RUNS], rows)
