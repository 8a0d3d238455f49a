"""`ptz dispatch`"""

import math
from contextlib import nullcontext
from typing import Annotated

import typer

from ptz_core.errors import InputError
from ptz_core.formats.files import atomic_output
from ptz_planner.dispatch.request import LEARNING, METHODS, DispatchRequest
from ptz_tools.commands import options
from ptz_tools.console import StatusLine, report, table_of, warn


def dispatch(
    site_file: options.SiteFile,
    objects: Annotated[
        list[str], typer.Option("--object", help="An object to see; repeat it. All by default.")
    ] = [],  # noqa: B006
    method: Annotated[str, typer.Option(help=", ".join(METHODS))] = "auto",
    max_cameras: Annotated[int, typer.Option(help="The most cameras to use; 0 for any.")] = 0,
    coverage_goal: Annotated[
        float, typer.Option(help="Use the fewest cameras that see this share, up to 1.")
    ] = 1.0,
    leave_alone: Annotated[list[str], typer.Option(help="A camera not to use; repeat it.")] = [],  # noqa: B006
    margin_deg: Annotated[
        float, typer.Option(min=0, max=28, help="Aiming error to allow for.")
    ] = 0,
    learning: Annotated[str, typer.Option(help=", ".join(LEARNING))] = "local",
    samples: Annotated[
        bool, typer.Option("--samples", help="List every sample in the JSON.")
    ] = False,
    time_limit: options.TimeLimit = None,
    seed: options.Seed = 0,
    plot: options.Plot = None,
    as_json: options.Json = False,
    margin_zoom: Annotated[
        float, typer.Option(min=0, max=0.5, help="Share by which a focal length may be off.")
    ] = 0,
    solver: options.Solver = "highs",
    mps: options.Mps = None,
    shots: Annotated[
        int, typer.Option(min=1, max=12, help="The most views that each camera takes in turn.")
    ] = 1,
) -> None:
    """Point the fewest cameras at the most of the objects' surfaces."""
    from ptz_core.sites.loader import load_site
    from ptz_planner.dispatch import planner
    from ptz_planner.dispatch.visibility import Status
    from ptz_planner.progress import Progress
    from ptz_tools.plots.canvas import figure_file

    options.require_positive("--time-limit", time_limit)
    site = load_site(site_file)
    request = DispatchRequest(
        objects=tuple(dict.fromkeys(objects or site.objects)),
        method=method,
        max_cameras=max_cameras,
        coverage_goal=coverage_goal,
        leave_alone=tuple(leave_alone),
        pointing_margin=math.radians(margin_deg),
        time_limit=time_limit or 0.0,
        seed=seed,
        learning=learning,
        zoom_margin=margin_zoom,
        solver=solver,
        shots=shots,
    )
    options.refuse_overwriting(mps, site_file)
    if mps and plot and mps.resolve() == plot.resolve():
        raise InputError("--mps and --plot must be different files")
    with (
        atomic_output(mps) if mps else nullcontext() as program_draft,
        figure_file(plot) as figure,
        StatusLine() as status,
    ):
        plan = planner.dispatch(site, request, Progress(status.show), mps=program_draft)
        if figure:
            from ptz_tools.plots.dispatch_plot import draw_dispatch

            draw_dispatch(figure, site, plan)

    views = [{"name": name} | view.in_degrees() for name, view in plan.all_views]
    result = {
        "cameras": views,
        "covered": plan.covered,
        "total": plan.total,
        "value": plan.value,
        "bound": plan.bound,
        "optimal": plan.is_optimal,
        "meets_goal": plan.meets_goal,
        "uncovered": plan.uncovered,
        "method": "fpe-ddqn" if learning == "trained" else method,
        "learning": learning,
    }
    if samples:
        rows = zip(plan.surface.owners, plan.surface.points.tolist(), plan.status, strict=True)
        result["samples"] = [
            {"object": request.objects[owner], "position": point, "status": Status(s).name.lower()}
            for owner, point, s in rows
        ]
    proof = "proven best" if plan.is_optimal else f"at most {plan.bound:,g} is possible"
    verdict = f"value {plan.value:,g}: {proof} among the candidate views"
    report(result, "\n".join([*table_of(views), plan.describe(), verdict]), as_json)
    if coverage_goal < 1 and not plan.meets_goal:
        warn(f"the goal of {coverage_goal:.1%} was not reached; this is the best plan found")
