"""`ptz place`"""

import math
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ptz_core.errors import InputError
from ptz_core.formats.files import atomic_output
from ptz_planner.place.request import METHODS, PlaceRequest
from ptz_tools.commands import options
from ptz_tools.console import StatusLine, report, warn

if TYPE_CHECKING:
    from ptz_planner.place.planner import Placement

_ROWS = 20  # about the most in the table of what each camera buys


def place(
    site_file: options.SiteFile,
    output: Annotated[Path, typer.Option(help="The site to write, with its new cameras.")],
    method: Annotated[str, typer.Option(help=", ".join(METHODS))] = "goals",
    budget: Annotated[float, typer.Option(help="Spend up to this, on spare cover if need be.")] = 0,
    arrival_rate: options.ArrivalRate = None,
    trajectories: options.Trajectories = None,
    fps: options.Fps = None,
    mounts: options.MountList = None,
    time_limit: options.TimeLimit = None,
    seed: options.Seed = 0,
    plot: options.Plot = None,
    as_json: options.Json = False,
    solver: options.Solver = "highs",
    mps: options.Mps = None,
) -> None:
    """Choose where to mount cameras, and write a site that every other command accepts."""
    from ptz_core.formats.trajectories import read_trajectories
    from ptz_core.sites.loader import load_site
    from ptz_planner.place import planner
    from ptz_planner.place.demand import recorded_demand, stated_demand
    from ptz_planner.place.goals import allowed_misses
    from ptz_planner.place.outputs import camera_entry, placed_site_text, write_mount_list
    from ptz_planner.progress import Progress
    from ptz_tools.plots.canvas import figure_file

    options.require_positive("--time-limit", time_limit)
    options.require_positive("--arrival-rate", arrival_rate)
    request = PlaceRequest(method, budget, time_limit or PlaceRequest.time_limit, seed, solver)
    outputs = [path.resolve() for path in (output, mounts, plot, mps) if path]
    if len(set(outputs)) < len(outputs):
        raise InputError("--output, --mounts, --plot and --mps must be different files")
    for path in outputs:
        options.refuse_overwriting(path, site_file, trajectories)
    site = load_site(site_file)
    site = replace(site, cameras={n: c for n, c in site.cameras.items() if not c.is_example})
    if trajectories:
        demand = recorded_demand(read_trajectories(trajectories, fps))
    else:
        demand = stated_demand(site)
    demand = replace(demand, arrival_rate=arrival_rate or demand.arrival_rate)

    with (
        atomic_output(output) as site_draft,
        atomic_output(mounts) if mounts else nullcontext() as list_draft,
        atomic_output(mps) if mps else nullcontext() as program_draft,
        figure_file(plot) as figure,
        StatusLine() as status,
    ):
        layout = planner.place(site, request, demand, Progress(status.show), program_draft)
        site_draft.write_text(placed_site_text(site_file, layout.cameras, output), encoding="utf-8")
        if list_draft:
            write_mount_list(list_draft, layout.cameras)
        if figure:
            from ptz_tools.plots.place_plot import draw_placement

            draw_placement(figure, site, layout)

    checked, reached = layout.assessment, layout.returns[len(layout.cameras)]
    blind, stranded, overloaded = allowed_misses(site).tolist()
    goals = {"coverage": 1 - blind, "handoff": 1 - stranded, "overload": overloaded}
    missed = [
        name for name in ("coverage", "handoff") if getattr(reached, name) < goals[name] - 1e-9
    ]
    missed += ["overload"] * (reached.overload > overloaded)
    result = {
        "camera_count": len(site.cameras) + len(layout.cameras),
        "new_cameras": [camera_entry(camera) for camera in layout.cameras],
        "coverage": layout.coverage,
        "handoff": reached.handoff,
        "overload": reached.overload,
        "overloaded": checked.share(checked.overload > site.placement.max_overload),
        "goals": goals,
        "missed_goals": missed,
        "returns": [row._asdict() for row in layout.returns],
        "cost": layout.cost,
        "bound": layout.bound,
        "candidates": layout.candidates,
        "arrival_rate": demand.arrival_rate,
        "residence_time": demand.residence_time,
        "method": method,
        "seconds_over": layout.seconds_over,
    }
    text = (
        "{camera_count} cameras, {new} of them new, cover {coverage:.2%} of the floor\n"
        "{handoff:.1%} of the walking leaves room for a handoff, and {overload:.1%} finds every "
        "camera full at {arrival_rate:.3g} arrivals/s\n"
        "cost {cost:g}"
    )
    if layout.bound:
        text += "; no choice among the {candidates:,} candidates does it for under {bound:.4g}"
    lines = [*_returns_table(layout, goals), text.format(new=len(layout.cameras), **result)]
    if layout.seconds_over >= 0.1:
        lines.append(
            f"{layout.seconds_over:.1f} s over the time limit: the survey, a greedy layout and "
            "the last check are never cut short"
        )
    report(result, "\n".join(lines), as_json)
    if "coverage" in missed:
        warn("on fresh points the coverage is under the goal; try a smaller `placement.cell`")
    if method == "goals":
        for name in [name for name in missed if name != "coverage"]:
            warn(f"the goal for {name} is missed; no layout found came nearer")
        if site.placement.weights != type(site.placement.weights)():
            warn("`placement.weights` count only with --method overload")


def _returns_table(layout: "Placement", goals: dict[str, float]) -> list[str]:
    """What each further camera buys. A long layout shows only some rows before its last few."""
    count = len(layout.cameras)
    every = max(math.ceil(count / _ROWS), 1)
    shares = "{coverage:9.1%} {handoff:8.1%} {overload:9.1%}"
    lines = ["cameras     cost  coverage  handoff  overload"]
    for new, row in enumerate(layout.returns):
        if row.cameras and (new % every == 0 or new >= count - 2):
            note = "this layout" if new == count else "one more" if new > count else ""
            lines.append(f"{row.cameras:7} {row.cost:8g} {shares.format(**row._asdict())}  {note}")
    return [*map(str.rstrip, lines), f"{'goals':>7} {'':8} {shares.format(**goals)}", ""]
