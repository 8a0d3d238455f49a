"""`ptz handoff`"""

import math
from typing import Annotated

import typer

from ptz_core.errors import InputError
from ptz_tools.commands import options
from ptz_tools.console import StatusLine, report


def handoff(
    site_file: options.SiteFile,
    walks: Annotated[int, typer.Option(min=1, max=100_000, help="How many walkers.")] = 300,
    arrival_rate: options.ArrivalRate = None,
    max_targets: Annotated[int, typer.Option(min=0, help="The most at once; 0 for any.")] = 0,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    follow: Annotated[
        bool, typer.Option("--follow", help="Let the real planners steer. It takes longer.")
    ] = False,
) -> None:
    """Simulate walkers passing between the cameras, and count those tracked from end to end."""
    import numpy as np

    from ptz_core.sites.loader import load_site
    from ptz_core.sites.walks import Walks
    from ptz_planner.place.handoff import STEP, simulate_handoffs
    from ptz_planner.progress import Progress

    options.require_positive("--arrival-rate", arrival_rate)
    site, random = load_site(site_file), np.random.default_rng(seed)
    if site.placement.walking_speed < 0.05:
        raise InputError("must be at least 0.05", site.path, key="placement.walking_speed")
    routes = Walks(site, random)
    rate = arrival_rate or site.placement.arrival_rate
    arrivals = np.cumsum(random.exponential(1 / rate, walks))
    paths = (routes.draw(site.placement.walking_speed * STEP) for _ in arrivals)
    simulate = simulate_handoffs
    if follow:
        from ptz_tools.followed_walks import follow_walks

        simulate = follow_walks
    with StatusLine() as status:
        outcome = simulate(site, paths, arrivals, max_targets or math.inf, Progress(status.show))

    requests, cameras = outcome.total("requests"), len(site.located_cameras)
    result = {
        "end_to_end_share": outcome.end_to_end_share,
        "end_to_end_interval": outcome.end_to_end_interval,
        "tracked_share": outcome.tracked_share,
        "held_share": None if follow else outcome.total("held_steps") / outcome.total("steps"),
        "success_rate": outcome.success_rate if requests else None,
        "confidence_interval": outcome.confidence_interval,
        "requests": requests,
        "successes": outcome.total("successes"),
        "most_targets": outcome.most_targets,
        "camera_count": cameras,
        "walks": walks,
    }
    lines = [
        f"{outcome.total('whole'):,} of {walks:,} walks were tracked from end to end: "
        + _estimate(outcome.end_to_end_share, outcome.end_to_end_interval),
        f"{cameras} camera{'s' * (cameras != 1)} tracked the walkers {outcome.tracked_share:.1%} "
        f"of the time, with up to {outcome.most_targets} present at once",
        f"{outcome.total('successes'):,} of {requests:,} handoffs succeeded: "
        + _estimate(outcome.success_rate, outcome.confidence_interval)
        if requests
        else "no handoff was requested, so there is no rate of success",
    ]
    report(result, "\n".join(lines), as_json)


def _estimate(share: float, interval: tuple[float, float]) -> str:
    return f"{share:.1%} ({interval[0]:.1%} to {interval[1]:.1%} with 95% confidence)"
