"""`ptz place`"""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ptz_core.errors import InputError
from ptz_core.formats.files import atomic_output
from ptz_planner.place.request import METHODS, PlaceRequest
from ptz_tools.commands import options
from ptz_tools.console import StatusLine, report, warn


def place(
    site_file: options.SiteFile,
    output: Annotated[Path, typer.Option(help="The site to write, with its new cameras.")],
    method: Annotated[str, typer.Option(help=", ".join(METHODS))] = "overload",
    budget: Annotated[float, typer.Option(help="Spend up to this, on spare cover if need be.")] = 0,
    arrival_rate: options.ArrivalRate = None,
    trajectories: options.Trajectories = None,
    fps: options.Fps = None,
    mounts: options.MountList = None,
    time_limit: options.TimeLimit = None,
    seed: options.Seed = 0,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Choose where to mount cameras, and write a site that every other command accepts."""
    from ptz_core.formats.trajectories import read_trajectories
    from ptz_core.sites.loader import load_site
    from ptz_planner.place import planner
    from ptz_planner.place.demand import recorded_demand, stated_demand
    from ptz_planner.place.outputs import camera_entry, placed_site_text, write_mount_list
    from ptz_planner.progress import Progress
    from ptz_tools.plots.canvas import figure_file
    from ptz_tools.plots.place_plot import draw_placement

    options.require_positive("--time-limit", time_limit)
    options.require_positive("--arrival-rate", arrival_rate)
    request = PlaceRequest(method, budget, time_limit or PlaceRequest.time_limit, seed)
    outputs = [path.resolve() for path in (output, mounts, plot) if path]
    if len(set(outputs)) < len(outputs):
        raise InputError("--output, --mounts and --plot must be different files")
    for path in outputs:
        options.refuse_overwriting(path, site_file, trajectories)
    site = load_site(site_file)
    site = replace(site, cameras={n: c for n, c in site.cameras.items() if not c.is_example})
    demand = (
        recorded_demand(read_trajectories(trajectories, fps))
        if trajectories
        else stated_demand(site)
    )
    demand = replace(demand, arrival_rate=arrival_rate or demand.arrival_rate)

    with (
        atomic_output(output) as site_draft,
        atomic_output(mounts) if mounts else nullcontext() as list_draft,
        figure_file(plot) as figure,
        StatusLine() as status,
    ):
        layout = planner.place(site, request, demand, Progress(status.show))
        site_draft.write_text(placed_site_text(site_file, layout.cameras, output), encoding="utf-8")
        if list_draft:
            write_mount_list(list_draft, layout.cameras)
        if figure:
            draw_placement(figure, site, layout)

    checked = layout.assessment
    result = {
        "camera_count": len(site.cameras) + len(layout.cameras),
        "new_cameras": [camera_entry(camera) for camera in layout.cameras],
        "coverage": layout.coverage,
        "overloaded": checked.share(checked.overload > site.placement.max_overload),
        "cost": layout.cost,
        "bound": layout.bound,
        "candidates": layout.candidates,
        "arrival_rate": demand.arrival_rate,
        "residence_time": demand.residence_time,
        "method": method,
    }
    text = (
        "{camera_count} cameras, {new} of them new, cover {coverage:.2%} of the floor; "
        "{overloaded:.0%} of it is overloaded at {arrival_rate:.3g} arrivals/s\n"
        "cost {cost:g}; no choice among the {candidates:,} candidates does it for under {bound:.4g}"
    )
    report(result, text.format(new=len(layout.cameras), **result), as_json)
    if layout.coverage < site.placement.min_coverage:
        warn("on fresh points the coverage is under the goal; try a smaller `placement.cell`")
