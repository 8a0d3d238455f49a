"""`ptz camera`: one camera, without ROS."""

import math
import signal
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Optional

import typer

from ptz_core.cameras.protocols import NOTE
from ptz_core.errors import InputError, PtzError
from ptz_core.formats.files import atomic_output
from ptz_tools.commands import camera_add, options
from ptz_tools.console import StatusLine, report, views_json, views_table, warn

if TYPE_CHECKING:
    from ptz_core.cameras.model import View
    from ptz_core.sites.site import Site
    from ptz_driver.session import Session

# ruff: noqa: UP045
app = typer.Typer(help="Talk to one camera, without ROS.", no_args_is_help=True)
app.command()(camera_add.add)
app.command()(camera_add.discover)
Name = Annotated[str, typer.Argument(metavar="NAME", help="The camera's name in the site.")]


def _load(site_file: Path) -> "Site":
    from ptz_core.sites.loader import load_site
    from ptz_driver.protocols.registry import check_options

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it stops the camera too
    site = load_site(site_file)
    check_options(site)
    return site


@contextmanager
def _open(site_file: Path, name: str, to_move: bool = True) -> Iterator["Session"]:
    from ptz_driver._claims import claimed_for_a_command
    from ptz_driver.session import Session

    site = _load(site_file)
    camera = site.camera(name)
    with (
        claimed_for_a_command(camera) if to_move else nullcontext(),
        Session(camera, site.path.parent) as session,
    ):
        if not to_move:
            session.backend.forbid_searching()
        yield session


def _report(session: "Session", view: "View", as_json: bool) -> None:
    views = {session.camera.name: view}
    report(views_json(views)[0] | {"fault": session.driver.fault}, views_table(views)[0], as_json)
    if session.driver.fault:
        warn(session.driver.fault.removeprefix(NOTE))


@app.command()
def status(site_file: options.SiteFile, name: Name, as_json: options.Json = False) -> None:
    """Say where the camera points. Moves nothing."""
    with _open(site_file, name, to_move=False) as session:
        _report(session, session.view(), as_json)


@app.command()
def move(
    site_file: options.SiteFile,
    name: Name,
    pan: Annotated[Optional[float], typer.Option(help="Degrees, counter-clockwise.")] = None,
    tilt: Annotated[Optional[float], typer.Option(help="Degrees, upward.")] = None,
    focal: Annotated[Optional[float], typer.Option(help="Millimetres.")] = None,
    as_json: options.Json = False,
) -> None:
    """Move, and wait for arrival. What is not given stays."""
    from ptz_core.cameras.model import View

    if pan is None and tilt is None and focal is None:
        raise InputError("give at least one of --pan, --tilt and --focal")
    options.require_positive("--focal", focal)
    with _open(site_file, name) as session:
        now = View(*session.camera.model.clamp(session.view())).in_degrees().values()
        given = pan, tilt, focal
        wanted = [old if new is None else new for old, new in zip(now, given, strict=True)]
        _report(session, session.move(View.from_degrees(*wanted)), as_json)


@app.command()
def stop(site_file: options.SiteFile, name: Name, as_json: options.Json = False) -> None:
    """Stop the camera, whoever moved it. Fails unless it is seen to stand."""
    from ptz_driver._claims import CameraInUse, Claims

    with _open(site_file, name, to_move=False) as session:
        try:
            Claims([session.camera]).close()
        except CameraInUse as error:
            warn(f"{error}, which may move it again")
        _report(session, session.stop(), as_json)


@app.command("test")
def try_out(
    site_file: options.SiteFile,
    name: Name,
    degrees: Annotated[float, typer.Option(help="How far to turn each axis, 3 to 45.")] = 10,
    video: Annotated[bool, typer.Option(help="Use its pictures to see which way it turns.")] = True,
    report_file: Annotated[
        Optional[Path], typer.Option("--report", help="Write a JSON report that holds no secrets.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Find out by small moves what the camera can do, and print the keys for the site file."""
    from ptz_driver._claims import claimed_for_a_command
    from ptz_driver.calibration.survey import survey_camera
    from ptz_driver.protocols.registry import make_device
    from ptz_tools.camera_report import bug_report, survey_text

    if not 3 <= degrees <= 45:
        raise InputError(f"must be 3 to 45, not {degrees:g}", key="--degrees")
    options.refuse_overwriting(report_file, site_file)
    site = _load(site_file)
    camera = site.camera(name)
    if camera.driver.position == "pictures":
        raise PtzError(
            f"camera {name!r} is located by its pictures; `ptz camera calibrate` tries it"
        )
    device = make_device(camera, site.path.parent)
    with (
        claimed_for_a_command(camera),
        atomic_output(report_file) if report_file else nullcontext() as draft,
        StatusLine() as line,
    ):
        found = survey_camera(camera, device, degrees, video, line.log)
        if draft:
            draft.write_text(bug_report(camera, found), "utf-8")
    result = {"name": name} | {key: value for key, value in vars(found).items() if key != "moves"}
    report(result, survey_text(camera, found), as_json)
    if found.poor_position:
        warn(f"{found.poor_position}; `position: pictures` may serve it better")
    if found.error:
        raise PtzError(f"camera {name!r}: {found.error}")


@app.command()
def calibrate(
    site_file: options.SiteFile,
    name: Name,
    aimed: Annotated[
        Optional[Path],
        typer.Option(help="Solve only the pose, from rows of x, y, z, pan_deg, tilt_deg."),
    ] = None,
    scan_focal: Annotated[float, typer.Option(help="Millimetres at which to look for tags.")] = 0,
    output: Annotated[
        Optional[Path], typer.Option(help="Write the site with what was measured.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Move the camera to measure its speeds, its zoom curve and, from tags, its pose."""
    import yaml

    from ptz_core.sites.loader import load_site
    from ptz_core.sites.writer import rewritten_site
    from ptz_driver._claims import claimed_for_a_command
    from ptz_driver.calibration import procedure

    options.refuse_overwriting(output, site_file, aimed)
    if not math.isfinite(scan_focal):
        raise InputError("must be finite", key="--scan-focal")
    site = load_site(site_file)
    with atomic_output(output) if output else nullcontext() as draft:
        if aimed:
            found = procedure.from_aimed_points(site.camera(name), aimed)
        elif (camera := site.camera(name)).driver.position == "pictures":
            with claimed_for_a_command(camera), StatusLine() as line:
                found = procedure.by_sweeping(camera, _load(site_file).path.parent, line.log)
        else:
            with _open(site_file, name) as session, StatusLine() as line:
                found = procedure.by_moving(site, session, scan_focal, line.log)
        if draft and output:
            text = rewritten_site(site_file, lambda data: found.apply(data, name), output)
            draft.write_text(text, "utf-8")

    result: dict[str, Any] = {"name": name, **(found.view.in_degrees() if found.view else {})}
    result |= found.model | found.camera | found.driver | found.fit
    as_yaml = yaml.safe_dump(result, sort_keys=False, default_flow_style=None)
    report(result, as_yaml.rstrip(), as_json)
    if found.fit.get("residual_deg", 0) > 1:
        warn("the residual is over 1°; check the points, and the signs of pan and tilt")
