"""`ptz simulate`"""

import csv
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ptz_core.errors import InputError
from ptz_core.files import atomic_output, spreadsheet_text
from ptz_planner.follow.settings import POLICIES, FollowSettings
from ptz_tools.commands import options
from ptz_tools.console import StatusLine, report, warn

if TYPE_CHECKING:
    from ptz_sim.world import World

DEFAULT_DURATION = 60.0


class TrackSource(StrEnum):
    AUTO = "auto"
    EXACT = "exact"
    IMAGES = "images"


def simulate(
    site_file: options.SiteFile,
    trajectories: options.Trajectories = None,
    fps: options.Fps = None,
    policy: Annotated[str, typer.Option(help=", ".join(POLICIES))] = FollowSettings.policy,
    tracks: Annotated[
        TrackSource,
        typer.Option(help="auto: from images if the site has static cameras and no file is given."),
    ] = TrackSource.AUTO,
    goal: Annotated[str, typer.Option(help="most in view, or variety: a look at each.")] = "most",
    learn_from: options.LearnFrom = None,
    track_noise: Annotated[float, typer.Option(help="Error of exact tracks on each axis, m.")] = 0,
    dropout: Annotated[
        float, typer.Option(help="Chance that a track is missing from a report.")
    ] = 0,
    poses: options.Poses = None,
    duration: options.Duration = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Run the whole loop without ROS, as fast as it can, repeatably."""
    from ptz_core.site_file import load_site

    settings = FollowSettings(policy, goal, learn_from=str(learn_from or ""), learn_fps=fps or 0.0)
    seconds = duration if trajectories or duration is not None else DEFAULT_DURATION
    scenario = options.scenario_from(
        trajectories, fps if trajectories or not learn_from else None, seed, seconds
    )
    scenario = replace(scenario, track_noise=track_noise, dropout=dropout)
    options.refuse_overwriting(poses, site_file, trajectories, learn_from)
    site = load_site(site_file)
    if not site.cameras:
        raise InputError("the site has no cameras to simulate", site.path, key="cameras")
    world = scenario.world(site)

    from ptz_tools.simulation import Loop, exact_tracks, tracks_from_images

    if tracks is TrackSource.AUTO:
        tracks = (
            TrackSource.IMAGES if site.static_cameras and not trajectories else TrackSource.EXACT
        )
    source = tracks_from_images if tracks is TrackSource.IMAGES else exact_tracks
    score = world.score
    with _pose_log(poses) as log_poses, StatusLine() as status:
        for time in Loop(world, settings).run(source(world)):
            log_poses(world)
            status.show(f"{time - world.start:7.1f} s | observed {score.percent_observed:.1f}%")

    if score.off_floor:
        warn(f"{score.off_floor:,} of {score.total:,} walker samples lie off the site's floor")
    elapsed = world.time - world.start
    travelled = sum(camera.travelled for camera in world.cameras.values())
    result = {
        "percent_observed": score.percent_observed,
        "observed": score.observed,
        "total": score.total,
        "duration_s": elapsed,
        "people": len(world.people),
        "people_seen": len(world.people_seen),
        "people_seen_from_front": len(world.people_seen_from_front),
        "degrees_per_minute": math.degrees(travelled)
        * 60
        / max(elapsed, 1e-9)
        / len(world.cameras),
        "policy": policy,
        "tracks": tracks.value,
    }
    summary = f"observed {score.percent_observed:.1f}% of {score.total:,} walker samples"
    report(result, f"{summary} in {elapsed:.1f} s", as_json)


@contextmanager
def _pose_log(path: Path | None) -> Iterator[Callable[["World"], None]]:
    if path is None:
        yield lambda _: None
        return
    with atomic_output(path) as draft, draft.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(["time", "camera", "pan_deg", "tilt_deg", "focal_mm"])
        yield lambda world: writer.writerows(
            [world.time, spreadsheet_text(name), *view.in_degrees().values()]
            for name, view in world.views.items()
        )
