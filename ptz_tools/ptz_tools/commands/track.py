"""`ptz track`"""

import math
import re
from collections import Counter, defaultdict
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Optional

import typer

from ptz_core._cautions import gathered_cautions
from ptz_core.errors import InputError
from ptz_core.formats.files import atomic_output
from ptz_tools.commands import options
from ptz_tools.console import StatusLine, report, warn

if TYPE_CHECKING:
    from ptz_core.descriptions.target_class import TargetClass
    from ptz_tracker.recordings.footage import Footage
    from ptz_tracker.recordings.recording import Recording
    from ptz_tracker.walker_calibration.procedure import Knowns

# ruff: noqa: UP045
_NO_TRACKS = "nobody was tracked; check the detector, the calibration and the frame rate"
_OTHER_INPUT = ". {} may need an unknown normalisation of its input, or people may not be class 0"


def track(
    calibration: Annotated[
        Optional[Path], typer.Option(help="Tsai XML, or YAML: see docs/tracker.md.")
    ] = None,
    output: Annotated[
        Path, typer.Option(help="MOTChallenge rows, with ground x and y; or the calibration.")
    ] = ...,  # type: ignore[assignment]  # typer's mark of a required option
    video: Annotated[
        Optional[Path], typer.Argument(metavar="[VIDEO]", help="A video file.")
    ] = None,
    detections: Annotated[
        Optional[Path], typer.Option(help="Use these MOTChallenge boxes.")
    ] = None,
    onnx: Annotated[Optional[Path], typer.Option(help="Detect with this YOLO model.")] = None,
    hues: Annotated[
        list[float], typer.Option("--hue", help="Follow this colour, in degrees.")
    ] = [],  # noqa: B006
    fps: Annotated[
        Optional[float], typer.Option(help="Frames per second; else the video's time stamps.")
    ] = None,
    min_score: Annotated[
        Optional[float], typer.Option(min=0, max=1, help="Ignore weaker boxes.")
    ] = None,
    annotated: Annotated[Optional[Path], typer.Option(help="Also write an MP4 or AVI.")] = None,
    as_json: options.Json = False,
    background: Annotated[
        bool, typer.Option("--background", help="Subtract the background; use no network.")
    ] = False,
    person_height: Annotated[
        Optional[float], typer.Option(help="The walkers' mean height, in m; else an adult's.")
    ] = None,
    calibrate: Annotated[
        bool, typer.Option("--calibrate", help="Find the camera's calibration from the walkers.")
    ] = False,
    grid: Annotated[
        Optional[Path], typer.Option(help="With --calibrate: the JPEG or PNG to check it by.")
    ] = None,
    fov: Annotated[
        Optional[float], typer.Option(help="With --calibrate: the known horizontal view, degrees.")
    ] = None,
    pixels: Annotated[
        Optional[str], typer.Option(metavar="WxH", help="With --calibrate and no video: the size.")
    ] = None,
    detector: Annotated[
        Optional[str], typer.Option(metavar="NAME", help="A detector's name, or module:Class.")
    ] = None,
    classes: Annotated[
        list[str],
        typer.Option("--class", metavar="NAME", help="Track this, not people; may be repeated."),
    ] = [],  # noqa: B006
) -> None:
    """Track targets in a video, or in a file of detections; or calibrate the camera by walkers."""
    from ptz_core.descriptions.target_class import HEIGHTS, PERSON
    from ptz_core.pictures.detectors import DETECTORS, has_network
    from ptz_core.sites.schema import DetectorSection
    from ptz_tracker.networks.model_cache import cached_model
    from ptz_tracker.recordings.footage import Footage
    from ptz_tracker.recordings.recording import Recording
    from ptz_tracker.settings import TrackerSettings
    from ptz_tracker.walker_calibration.procedure import Knowns

    options.require_positive("--fps", fps)
    targets = _targets_from(classes)
    if calibrate and targets != [PERSON]:
        raise InputError("works only by people, and takes no other --class", key="--calibrate")
    if person_height is not None and PERSON not in targets:
        raise InputError("applies only with --class person", key="--person-height")
    person_height = PERSON.height if person_height is None else person_height
    if not HEIGHTS[0] <= person_height <= HEIGHTS[1]:
        raise InputError("must be {:g} to {:g} m".format(*HEIGHTS), key="--person-height")
    if not all(abs(number) <= 1e6 for number in (*hues, min_score or 0)):
        raise InputError("--hue and --min-score must be finite")
    kinds = {"external": detections, "onnx": onnx, "camshift": hues, "background": background}
    if detector is not None:
        if detector not in DETECTORS:
            raise InputError(DETECTORS.refusal(detector), key="--detector")
        if detector == "camshift" and not hues:
            raise InputError("camshift needs --hue", key="--detector")
        kinds[detector] = True
    chosen: list[Any] = [kind for kind, given in kinds.items() if given]
    if len(chosen) > 1:
        raise InputError("give only one of --detections, --onnx, --hue, --background, --detector")
    if not video and (annotated or not detections):
        raise InputError("give a video" + ("" if annotated else ", or --detections"))
    own_model = onnx
    if not chosen and (calibrate or has_network()):
        chosen, onnx = ["onnx"], cached_model()
    if calibrate:
        grid = grid or output.parent / f"{output.stem}-grid.jpg"
    for path, flag in ((annotated, "--annotated"), (grid, "--grid")):
        if path and path.resolve() == output.resolve():
            raise InputError(f"--output and {flag} must be different files")
    for path in (output, annotated, grid):
        options.refuse_overwriting(path, video, detections, calibration, onnx)

    if calibrate and grid:
        if calibration or annotated or hues or background or detector:
            raise InputError(
                "writes the calibration to --output, and takes none of --calibration, "
                "--annotated, --hue, --background and --detector",
                key="--calibrate",
            )
        knowns = Knowns(person_height, _size_from(pixels), _view_from(fov), min_score)
        _calibrate(Recording(video, detections, fps), onnx, knowns, output, grid, as_json)
        return
    if grid or pixels or fov is not None:
        raise InputError("--grid, --fov and --pixels apply only with --calibrate")
    if not calibration:
        raise InputError("give --calibration, or make one with --calibrate")
    keys: dict[str, Any] = {} if min_score is None else {"min_score": min_score}
    model = str(onnx.absolute()) if onnx else None
    section = DetectorSection(type=(*chosen, "background")[0], hues_deg=hues, model=model, **keys)
    settings = TrackerSettings(person_height=person_height)
    with gathered_cautions() as cautions:
        footage = Footage(calibration, section, video, detections, fps, settings, targets)
    if_nobody = _NO_TRACKS + (_OTHER_INPUT.format(own_model.name) if own_model else "")
    _track(footage, section.type, output, annotated, as_json, cautions, if_nobody)


def _track(
    footage: "Footage",
    detector: str,
    output: Path,
    annotated: Path | None,
    as_json: bool,
    cautions: list[str],
    if_nobody: str,
) -> None:
    from ptz_tracker.recordings.footage import annotated_video

    ids: defaultdict[int, Counter[str]] = defaultdict(Counter)  # the frames of each as each class
    frames = 0
    with ExitStack() as stack:
        rows = stack.enter_context(stack.enter_context(atomic_output(output)).open("w"))
        draw = stack.enter_context(annotated_video(annotated, footage)) if annotated else None
        status = stack.enter_context(StatusLine())
        for frames, image, targets in footage.track():
            for number, (left, top, right, bottom), (x, y) in targets:
                box = f"{left:.2f},{top:.2f},{right - left:.2f},{bottom - top:.2f}"
                kind = f",{footage.classes[number]}" if footage.classes else ""
                rows.write(f"{frames},{number},{box},1,{x:.3f},{y:.3f},0{kind}\n")
                ids[number][footage.classes.get(number, "")] += 1
            if draw and image is not None:
                draw(image, targets)
            status.show(f"frame {frames} of {footage.frame_count}: {len(targets)} in view")

    for fault, where in footage.faults.items():
        warn(f"{fault}: {len(where)} frames, the first being {where[0]}")
    warnings = footage.warnings + ([] if ids else [if_nobody])
    for warning in warnings:
        warn(warning)
    result = {
        "frames": frames,
        "tracks": len(ids),
        "fps": footage.fps,
        "detector": detector,
        "warnings": [*cautions, *footage.faults, *warnings],
    }
    text = f"{len(ids)} tracks in {frames:,} frames at {footage.fps:g} frames/s"
    if footage.classes:
        counts = Counter(names.most_common(1)[0][0] for names in ids.values())
        result["classes"] = dict(counts)
        text += f" ({', '.join(f'{name}: {count}' for name, count in counts.items())})"
    report(result, f"{text}, by the {detector} detector", as_json)


def _calibrate(
    recording: "Recording",
    model: Path | None,
    knowns: "Knowns",
    output: Path,
    grid: Path,
    as_json: bool,
) -> None:
    import cv2

    from ptz_tracker.networks.network import load_network
    from ptz_tracker.walker_calibration.procedure import calibrate_from, calibration_text, summary

    if grid.suffix.lower() not in (".jpg", ".jpeg", ".png"):
        raise InputError("the picture's name must end in .jpg or .png", grid)
    network = load_network(model) if model else None
    with atomic_output(output) as text, atomic_output(grid) as picture, StatusLine() as status:
        found, drawn = calibrate_from(
            recording,
            network,
            knowns,
            lambda frame: status.show(f"frame {frame} of {recording.frame_count}"),
        )
        text.write_text(calibration_text(found), "utf-8")
        picture.write_bytes(cv2.imencode(grid.suffix.lower(), drawn)[1].tobytes())

    for warning in found.warnings:
        warn(warning)
    estimates = {
        "height_m": found.height,
        "tilt_deg": map(math.degrees, found.pitch),
        "roll_deg": map(math.degrees, found.roll),
        "focal_pixels": found.focal,
    }
    pairs = {name: tuple(estimate) for name, estimate in estimates.items()}
    result = {name: value for name, (value, _) in pairs.items()} | {
        "sigma": {name: sigma for name, (_, sigma) in pairs.items()},
        "horizontal_fov_deg": math.degrees(found.pinhole.field_of_view[0]),
        "walks": found.walk_count,
        "grid": str(grid),
        "warnings": found.warnings,
    }
    lines = [
        f"From {found.walk_count} walks, of people taken to be {knowns.stature:g} m tall:",
        *(f"  {line}" for line in summary(found)),
        f"Wrote {output}. In {grid}, the squares should lie flat, and the poles reach the heads.",
    ]
    report(result, "\n".join(lines), as_json)


def _targets_from(names: list[str]) -> list["TargetClass"]:
    """With people first, as in a site."""
    from ptz_core.descriptions.known_classes import known_class

    try:
        targets = dict.fromkeys(map(known_class, names or ["person"]))
    except InputError as error:
        raise InputError(error.cause, key="--class") from None
    return sorted(targets, key=lambda target: target.name != "person")


def _size_from(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    found = re.fullmatch(r"\s*(\d{2,5})\s*[xX×,]\s*(\d{2,5})\s*", text)
    if not found or not all(16 <= int(side) <= 16384 for side in found.groups()):
        raise InputError("must be a width and a height, such as 1920x1080", key="--pixels")
    return int(found[1]), int(found[2])


def _view_from(degrees: float | None) -> float | None:
    if degrees is not None and not 1 <= degrees <= 170:
        raise InputError("must be 1 to 170 degrees", key="--fov")
    return None if degrees is None else math.radians(degrees)
