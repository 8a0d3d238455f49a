"""`ptz simulate`"""

import csv
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ptz_core.errors import InputError
from ptz_core.formats.files import atomic_output, spreadsheet_text
from ptz_planner.follow.settings import POLICIES, FollowSettings
from ptz_tools.commands import options
from ptz_tools.console import StatusLine, report, warn

if TYPE_CHECKING:
    from ptz_sim.world import World

DEFAULT_DURATION = 60.0


class TrackSource(str, Enum):
    """The choices of `--tracks`."""

    AUTO = "auto"
    EXACT = "exact"
    IMAGES = "images"

    def __str__(self) -> str:
        return self.value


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
    truth: options.Truth = None,
    track_delay: options.TrackDelay = 0.0,
    knocks: options.Knocks = None,
    calibrate: options.Calibrate = True,
    learned_site: options.LearnedSite = None,
) -> None:
    """Run the whole loop without ROS, as fast as it can, repeatably."""
    from ptz_core.sites.loader import load_site

    settings = FollowSettings(policy, goal, learn_from=str(learn_from or ""), learn_fps=fps or 0.0)
    seconds = duration if trajectories or duration is not None else DEFAULT_DURATION
    scenario = options.scenario_from(
        trajectories, fps if trajectories or not learn_from else None, seed, seconds
    )
    scenario = replace(scenario, track_noise=track_noise, dropout=dropout)
    scenario = options.with_truth(scenario, truth, track_delay, knocks)
    for output in (poses, learned_site):
        options.refuse_overwriting(output, site_file, trajectories, learn_from, truth)
    if learned_site and not calibrate:
        raise InputError("nothing is learned with --no-calibrate", key="--learned-site")
    if learned_site and poses and learned_site.resolve() == poses.resolve():
        raise InputError("is also the file for --poses", learned_site)
    site = load_site(site_file)
    if not site.cameras:
        raise InputError("the site has no cameras to simulate", site.path, key="cameras")
    world = scenario.world(site)

    from ptz_planner.calibrator.calibrator import Calibrator
    from ptz_planner.calibrator.learned_site import learned_site_text
    from ptz_planner.calibrator.wording import describe, describe_share, kind_of, report_as_json
    from ptz_tools.simulation import run_loop

    if tracks is TrackSource.AUTO:
        tracks = (
            TrackSource.IMAGES if site.static_cameras and not trajectories else TrackSource.EXACT
        )
    score = world.score
    calibrator = Calibrator(site)
    faults = set[tuple[str, str]]()
    steps = run_loop(
        world, settings, calibrator if calibrate else None, tracks is TrackSource.IMAGES, seed
    )
    learned = calibrator.report(world.time)
    with (
        atomic_output(learned_site) if learned_site else nullcontext() as draft,
        _pose_log(poses) as log_poses,
        StatusLine() as status,
    ):
        for time in steps:
            log_poses(world)
            learned = calibrator.report(time)
            for name, camera in learned.cameras.items():
                if camera.fault and (kind := (name, kind_of(camera.fault))) not in faults:
                    faults.add(kind)
                    status.log(f"warning: at {time - world.start:.0f} s, {name}: {camera.fault}")
            progress = f"{time - world.start:7.1f} s | observed {score.percent_observed:.1f}%"
            parts = progress, describe_share(learned.confirmed_share), describe(learned)
            status.show(" | ".join(filter(None, parts)))
        if draft and learned_site:
            draft.write_text(learned_site_text(site, learned.corrections, learned_site), "utf-8")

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
        "calibration": report_as_json(site, learned) if calibrate else None,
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
