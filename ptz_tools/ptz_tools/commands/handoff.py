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
) -> None:
    """Simulate walkers passing between the cameras, and count the handoffs that succeed."""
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
    with StatusLine() as status:
        outcome = simulate_handoffs(
            site, paths, arrivals, max_targets or math.inf, Progress(status.show)
        )

    low, high = outcome.confidence_interval
    result = {
        "success_rate": outcome.success_rate,
        "confidence_interval": [low, high],
        "requests": outcome.total("requests"),
        "successes": outcome.total("successes"),
        "tracked_share": outcome.tracked_share,
        "most_targets": outcome.most_targets,
        "camera_count": len(site.located_cameras),
        "walks": walks,
    }
    text = (
        "{successes:,} of {requests:,} handoffs succeeded: {success_rate:.1%} "
        "({low:.1%} to {high:.1%} with 95% confidence)\n"
        "{camera_count} cameras tracked the walkers {tracked_share:.1%} of the time, "
        "up to {most_targets} at once"
    )
    report(result, text.format(low=low, high=high, **result), as_json)
