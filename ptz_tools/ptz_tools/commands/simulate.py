"""`ptz simulate`"""

import csv
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, replace
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ptz_core.errors import InputError
from ptz_core.extras import install_line, is_installed
from ptz_core.formats.files import atomic_output, spreadsheet_text
from ptz_core.pictures.detectors import network_path
from ptz_planner.follow.settings import FollowSettings
from ptz_tools.commands import options
from ptz_tools.console import StatusLine, report, warn

if TYPE_CHECKING:
    from ptz_core.sites.site import Site
    from ptz_sim.world import Scenario, World

DEFAULT_DURATION = 60.0  # seconds
_FIRST_PICTURES = 3.0  # seconds in which no picture need have come


class TrackSource(str, Enum):
    """The choices of `--tracks`."""

    AUTO = "auto"
    EXACT = "exact"
    IMAGES = "images"
    OWN = "own"
    ALL = "all"

    def __str__(self) -> str:
        return self.value


class BoxSource(str, Enum):
    """The choices of `--boxes`."""

    AUTO = "auto"
    DRAWN = "drawn"
    MADE_UP = "made-up"

    def __str__(self) -> str:
        return self.value


def simulate(
    site_file: options.SiteFile,
    trajectories: options.Trajectories = None,
    fps: options.Fps = None,
    policy: options.Policy = FollowSettings.policy,
    tracks: Annotated[
        TrackSource,
        typer.Option(
            help="own: from the PTZ cameras alone; all: with the static ones. auto: from the "
            "site's static cameras or, without any, its detectors, unless a file is given."
        ),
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
    boxes: Annotated[
        BoxSource,
        typer.Option(
            help="Run detectors on drawn pictures, or not. auto: those that the site names."
        ),
    ] = BoxSource.AUTO,
    captures: options.Captures = None,
) -> None:
    """Run the whole loop without ROS, as fast as it can, repeatably."""
    from ptz_core.sites.loader import load_site

    settings = FollowSettings(policy, goal, learn_from=str(learn_from or ""), learn_fps=fps or 0.0)
    seconds = duration if trajectories or duration is not None else DEFAULT_DURATION
    replay_fps = fps if trajectories or not learn_from else None
    scenario = options.scenario_from(trajectories, replay_fps, seed, seconds)
    scenario = replace(scenario, track_noise=track_noise, dropout=dropout)
    scenario = options.with_truth(scenario, truth, track_delay, knocks)
    for output in (poses, learned_site):
        options.refuse_overwriting(output, site_file, trajectories, learn_from, truth)
    if learned_site and not calibrate:
        raise InputError("nothing is learned with --no-calibrate", key="--learned-site")
    if learned_site and poses and learned_site.resolve() == poses.resolve():
        raise InputError("is also the file for --poses", learned_site)
    site = replace(load_site(site_file), vision_inputs=())  # those are not simulated
    if not site.cameras:
        raise InputError("the site has no cameras to simulate", site.path, key="cameras")
    tracks = _chosen_source(tracks, site, scenario)
    is_own = tracks in (TrackSource.OWN, TrackSource.ALL)
    if is_own:
        _refuse_flaws_of_given_tracks(scenario, tracks)
    elif boxes is not BoxSource.AUTO and not calibrate:
        raise InputError("nothing uses boxes with these tracks and --no-calibrate", key="--boxes")
    whole, site = site, site.part(site.cameras) if tracks is TrackSource.OWN else site
    world = scenario.world(site, whole)

    from ptz_calibrator.calibrator import Calibrator
    from ptz_calibrator.learned_site import learned_site_text
    from ptz_calibrator.settings import CalibratorSettings
    from ptz_calibrator.wording import describe, describe_share, kind_of, report_as_json
    from ptz_core.sites.schema import DetectorSection
    from ptz_planner._wiring import wiring
    from ptz_tools.simulation import run_loop, run_own_loop

    score = world.score
    if is_own and not site.located_cameras:
        raise InputError("no camera has a fixed mount, and platforms are not simulated", site.path)
    wired = wiring(site, list(site.located_cameras) if is_own else [], bool(captures))
    settings = replace(settings, **wired["follow"])
    calibrator = Calibrator(site, CalibratorSettings(**wired["calibrator"]))
    faults = set[tuple[str, str]]()
    in_the_loop = calibrator if calibrate else None
    tracker = saver = None
    if is_own:
        from ptz_tracker.settings import TrackerSettings
        from ptz_tracker.tracker import Tracker

        tracker = Tracker(site, TrackerSettings(**wired["tracker"]))
    if captures:
        from ptz_planner.captures.capture import CaptureSettings
        from ptz_tools.simulated_captures import SimulatedCaptures

        saver = SimulatedCaptures(world, CaptureSettings(str(captures)), seed)
    drawn = _drawn_cameras(site, boxes) if tracker or calibrate else []
    if tracker:
        steps = run_own_loop(world, settings, tracker, in_the_loop, drawn, seed, saver)
    else:
        from_images = tracks is TrackSource.IMAGES
        steps = run_loop(world, settings, in_the_loop, from_images, seed, saver, drawn)
    learned = calibrator.report(world.time)
    with (
        atomic_output(learned_site) if learned_site else nullcontext() as draft,
        _pose_log(poses) as log_poses,
        saver or nullcontext(),
        StatusLine() as status,
    ):
        for time in steps:
            log_poses(world)
            learned = calibrator.report(time)
            news = [(name, camera.fault) for name, camera in learned.cameras.items()]
            if tracker and time - world.start > _FIRST_PICTURES:
                news += [(look.camera, look.fault) for look in tracker.looks(time)]
            if saver:
                news.append(("captures", saver.fault))
            for name, fault in news:
                if fault and (kind := (name, kind_of(fault))) not in faults:
                    faults.add(kind)
                    status.log(f"warning: at {time - world.start:.0f} s, {name}: {fault}")
            progress = f"{time - world.start:7.1f} s | observed {score.percent_observed:.1f}%"
            parts = progress, describe_share(learned.confirmed_share), describe(learned)
            status.show(" | ".join(filter(None, parts)))
        if draft and learned_site:
            draft.write_text(learned_site_text(site, learned.corrections, learned_site), "utf-8")

    if saver and saver.fault and ("captures", kind_of(saver.fault)) not in faults:
        warn(saver.fault)
    if score.off_floor:
        warn(f"{score.off_floor:,} of {score.total:,} walker samples lie off the site's floor")
    elapsed = world.time - world.start
    degrees = math.degrees(sum(camera.travelled for camera in world.cameras.values()))
    result = {
        "percent_observed": score.percent_observed,
        "observed": score.observed,
        "total": score.total,
        "duration_s": elapsed,
        "people": len(world.people),
        "people_seen": len(world.people_seen),
        "people_seen_from_front": len(world.people_seen_from_front),
        "degrees_per_minute": degrees * 60 / max(elapsed, 1e-9) / len(world.cameras),
        "policy": policy,
        "tracks": tracks.value,
        "detectors": {
            name: (site.cameras[name].detector or DetectorSection()).type for name in drawn
        },
        "calibration": report_as_json(site, learned) if calibrate else None,
        "classes": {
            name: asdict(each)
            | {
                "percent_observed": each.percent_observed,
                "percent_observed_moving": each.percent_observed_moving,
            }
            for name, each in world.class_scores.items()
        },
    }
    summary = f"observed {score.percent_observed:.1f}% of {score.total:,} walker samples"
    summary += f" in {elapsed:.1f} s"
    for name, each in world.class_scores.items() if site.has_classes else ():
        summary += f"\n  {name}: {each.percent_observed:.1f}% of {each.total:,}, and "
        summary += f"{each.percent_observed_moving:.1f}% of {each.moving_total:,} while moving"
    if saver:
        result["captures"] = saver.count
        summary += f"\nsaved {saver.count:,} pictures in {captures}"
    report(result, summary, as_json)


def _chosen_source(tracks: TrackSource, site: "Site", scenario: "Scenario") -> TrackSource:
    if tracks is not TrackSource.AUTO:
        return tracks
    if scenario.trajectories:
        return TrackSource.EXACT
    if site.static_cameras:
        return TrackSource.IMAGES
    has_detector = any(camera.detector for camera in site.located_cameras.values())
    spoils_tracks = scenario.track_delay or scenario.track_noise or scenario.dropout
    return TrackSource.OWN if has_detector and not spoils_tracks else TrackSource.EXACT


def _refuse_flaws_of_given_tracks(scenario: "Scenario", tracks: TrackSource) -> None:
    flaws = {"--track-noise": scenario.track_noise, "--dropout": scenario.dropout}
    if tracks is TrackSource.OWN:
        flaws["--track-delay"] = scenario.track_delay
    cause = "does not apply to tracks that the cameras make; add --tracks exact, or leave it out"
    for flag, value in flaws.items():
        if value:
            raise InputError(cause, key=flag)


def _drawn_cameras(site: "Site", boxes: BoxSource) -> list[str]:
    """With `auto`, a detector that this machine cannot run gives way to made-up boxes."""
    cameras = site.located_cameras.items()
    if boxes is BoxSource.DRAWN:
        return [name for name, camera in cameras if camera.detects_itself or not camera.detector]
    named = {name: c.detector for name, c in cameras if c.detector and c.detects_itself}
    if boxes is BoxSource.MADE_UP or not named:
        return []
    if not is_installed("sim"):
        warn(f"boxes are made up, since pictures cannot be drawn. Run:\n  {install_line('sim')}")
        return []
    drawn, absent = [], {}
    for name, detector in named.items():
        path = site.path.parent / detector.model if detector.model else network_path()
        if detector.type != "onnx" or path.exists():
            drawn.append(name)
        else:
            absent[path] = "" if detector.model else "; run `ptz model fetch`"
    for path, cure in absent.items():
        warn(f"boxes are made up, since the network {path} is not there{cure}")
    return drawn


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
