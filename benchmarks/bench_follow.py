"""Following real walkers on the plaza, and simulated ones elsewhere."""

from collections.abc import Iterator

from follow_runs import Clairvoyant, degrees_per_minute, run
from follow_sites import open_site
from harness import ROOT, public_data, table

from ptz_core.formats.trajectories import read_trajectories
from ptz_core.sites.loader import load_site
from ptz_planner.follow.settings import POLICIES, FollowSettings
from ptz_sim.world import Scenario

FILES = [str(public_data(f"data/pedestrians/crowds_zara0{n}.txt")) for n in (1, 2)]


def plaza() -> Iterator[list[object]]:
    site = load_site(public_data("sites/plaza.yaml"))
    for policy in (*POLICIES, "knows the future"):
        row: list[object] = [f"`{policy}`" if policy in POLICIES else policy]
        for path, other in (FILES, FILES[::-1]):
            settings, oracle = FollowSettings(), None
            if policy not in POLICIES:
                oracle = Clairvoyant(site, read_trajectories(path, 25))
            elif policy != settings.policy:
                settings = FollowSettings(policy, learn_from=other, learn_fps=25)
            exact = run(Scenario(path, 25).world(site), settings, oracle)
            row += [f"{exact.score.percent_observed:.1f}", "", f"{degrees_per_minute(exact):.0f}"]
            if not oracle:
                noisy = run(Scenario(path, 25, track_noise=0.3, dropout=0.1).world(site), settings)
                row[-2] = f"{noisy.score.percent_observed:.1f}"
        yield row


def elsewhere() -> Iterator[list[object]]:
    sluggish = {"pan_speed_deg_s": 30, "pan_acceleration_deg_s2": 60, "latency_s": 0.3}
    sites = {
        "the courtyard": load_site(ROOT / "config/sites/courtyard.yaml"),
        "2 cameras, 12 walkers": open_site(2, 12, seed=1),
        "6 cameras, 40 walkers": open_site(6, 40, seed=2),
        "3 slow cameras, 15 walkers": open_site(3, 15, seed=3, **sluggish),
        "3 instant cameras, 15 walkers": open_site(
            3, 15, 4, pan_speed_deg_s=1e4, tilt_speed_deg_s=1e4, zoom_speed_mm_s=1e4
        ),
    }
    for label, site in sites.items():
        goals = [FollowSettings(), FollowSettings("mdp")]
        worlds = [run(Scenario(duration=120).world(site), settings) for settings in goals]
        yield [label, *(f"{world.score.percent_observed:.1f}" for world in worlds)]


def variety() -> Iterator[list[object]]:
    site = open_site(2, 120, area=600)
    for goal in ("most", "variety"):
        world = run(Scenario(duration=20).world(site), FollowSettings(goal=goal))
        counts = len(world.people_seen), len(world.people_seen_from_front)
        yield [f"`{goal}`", *counts, f"{world.score.percent_observed:.1f}"]


if __name__ == "__main__":
    columns = [f"zara0{n}{what}" for n in (1, 2) for what in (", %", ", noisy, %", ", °/min")]
    table("follow_plaza", ["policy", *columns], plaza())
    table("follow_layouts", ["site", "`lookahead`, %", "`mdp`, %"], elsewhere())
    table("follow_variety", ["goal", "people seen", "from the front", "observed, %"], variety())
