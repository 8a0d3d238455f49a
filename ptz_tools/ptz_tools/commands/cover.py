"""`ptz cover`"""

from typing import Annotated, Any

import typer

from ptz_planner.cover.settings import METHODS, CoverSettings
from ptz_tools.commands import options
from ptz_tools.console import StatusLine, report, views_json, views_table, warn

_DEFAULT_SECONDS = 10.0


def cover(
    site_file: options.SiteFile,
    method: Annotated[str, typer.Option(help=", ".join(METHODS))] = "auto",
    time_limit: options.TimeLimit = None,
    seed: options.Seed = 0,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Aim the cameras where events are likely, starting from their home poses."""
    import numpy as np

    from ptz_core.cameras.model import View
    from ptz_core.sites.loader import load_site
    from ptz_planner.cover.density import EventDensity
    from ptz_planner.cover.network import Network
    from ptz_planner.cover.search import solve
    from ptz_planner.progress import Progress
    from ptz_tools.plots.canvas import figure_file

    CoverSettings(method=method)
    options.require_positive("--time-limit", time_limit)
    site = load_site(site_file)
    with figure_file(plot) as figure, StatusLine() as status:
        network = Network(site)
        network.mass = EventDensity(site, network.grid).values * np.float32(network.grid.volume)
        network.partition(network.homes)  # compiling does not count against the time limit
        seconds = time_limit or _DEFAULT_SECONDS * (1 if method == "auto" else 6)
        best = solve(network, method, seed, Progress(status.show).within(seconds))
        found = dict(zip(network.names, best.views.tolist(), strict=True))
        views = {name: View(*found[name]) for name in site.located_cameras}
        if figure:
            from ptz_tools.plots.cover_plot import draw_cover

            draw_cover(figure, network, best)

    result: dict[str, Any] = {
        "cameras": views_json(views),
        "quality": best.quality,
        "iterations": best.iterations,
        "method": method,
    }
    summary = f"quality {best.quality:.6g} after {best.iterations:,} iterations"
    report(result, "\n".join([*views_table(views), summary]), as_json)
    for name, share in zip(network.names, network.partition(best.views).quality, strict=True):
        if share <= 0:
            warn(f"camera {name!r} " + ("covers nothing" if name in views else "has no known pose"))
