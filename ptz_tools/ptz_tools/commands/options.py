"""Arguments that several commands share."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Optional

import typer

from ptz_core.errors import InputError
from ptz_planner.follow.settings import POLICIES

if TYPE_CHECKING:
    from ptz_sim.world import Scenario

# Typer 0.9, as on Ubuntu 24.04, does not read `X | None`.
# ruff: noqa: UP045
SiteFile = Annotated[
    Path, typer.Argument(metavar="SITE", help="The site file.", show_default=False)
]
OptionalSiteFile = Annotated[
    Optional[Path],
    typer.Argument(metavar="[SITE]", help="The site file; a bundled one by default."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Seed = Annotated[int, typer.Option(min=0, max=2**31, help="Seed of everything random.")]
Trajectories = Annotated[
    Optional[Path], typer.Option(help="Replay walkers from rows of frame, id, x, y.")
]
LearnFrom = Annotated[
    Optional[Path], typer.Option(help="Take the motion's spreads from this file.")
]
Fps = Annotated[Optional[float], typer.Option(help="Frames per second of that file.")]
Duration = Annotated[Optional[float], typer.Option(help="Seconds of the site's time to run.")]
Poses = Annotated[Optional[Path], typer.Option(help="Write the actual poses to this CSV file.")]
MountList = Annotated[Optional[Path], typer.Option(help="List the new cameras in this CSV file.")]
ArrivalRate = Annotated[Optional[float], typer.Option(help="Walkers arriving per second.")]
Plot = Annotated[Optional[Path], typer.Option(help="Draw the result in this PNG, SVG or PDF file.")]
TimeLimit = Annotated[Optional[float], typer.Option(help="Seconds to search for.")]
Solver = Annotated[str, typer.Option(help="highs, pulp, or the name of one of PuLP's solvers.")]
Mps = Annotated[Optional[Path], typer.Option(help="Write the integer program to this MPS file.")]
Truth = Annotated[
    Optional[Path],
    typer.Option(metavar="SITE2", help="How things really are. Only the simulator reads it."),
]
TrackDelay = Annotated[float, typer.Option(help="Seconds by which tracks come late.")]
Knocks = Annotated[
    Optional[list[str]],
    typer.Option("--knock", metavar="CAMERA@SECONDS:DEGREES", help="Turn a mount mid-run."),
]
Policy = Annotated[
    str, typer.Option(help=f"How to follow: {', '.join(POLICIES)}, or your own as module:Class.")
]
Calibrate = Annotated[bool, typer.Option(help="Correct the cameras by their own pictures.")]
LearnedSite = Annotated[
    Optional[Path], typer.Option(metavar="OUT", help="Write the site, with what was learned.")
]
ParamsFile = Annotated[Optional[Path], typer.Option(help="ROS parameters file for the nodes.")]
Captures = Annotated[
    Optional[Path],
    typer.Option(metavar="DIR", help="Save each person's best close-up, and dispatched views."),
]


def require_positive(flag: str, value: float | None) -> None:
    """Refuse a flag whose value is given and is not a positive, finite number."""
    if value is not None and not 0 < value <= 1e9:
        raise InputError(f"must be a positive number, not {value}", key=flag)


def scenario_from(
    trajectories: Path | None, fps: float | None, seed: int, duration: float | None
) -> "Scenario":
    """The scenario that these flags describe, once they are checked."""
    from ptz_sim.world import Scenario

    require_positive("--fps", fps)
    require_positive("--duration", duration)
    if fps and not trajectories:
        raise InputError("applies only with --trajectories", key="--fps")
    path = str(trajectories.absolute()) if trajectories else ""
    return Scenario(path, fps or 0.0, seed, duration or 0.0)


def with_truth(
    scenario: "Scenario", truth: Path | None, track_delay: float, knocks: list[str] | None
) -> "Scenario":
    """The scenario with the flags that make the world differ from its site file."""
    if not 0 <= track_delay <= 10:
        raise InputError(f"must be 0 to 10 seconds, not {track_delay}", key="--track-delay")
    path = str(truth.absolute()) if truth else ""
    return replace(scenario, truth=path, track_delay=track_delay, knocks=tuple(knocks or ()))


def refuse_overwriting(output: Path | None, *inputs: Path | None) -> None:
    """Refuse an output that is the same file as one of the inputs."""
    if output and output.exists() and any(p and p.exists() and output.samefile(p) for p in inputs):
        raise InputError("is also an input; choose another file for the output", output)
