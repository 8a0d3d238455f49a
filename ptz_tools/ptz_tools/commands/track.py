"""`ptz track`"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any, Optional

import typer

from ptz_core.errors import InputError
from ptz_core.formats.files import atomic_output
from ptz_tools.commands import options
from ptz_tools.console import StatusLine, report, warn

# ruff: noqa: UP045


def track(
    calibration: Annotated[Path, typer.Option(help="Tsai XML, or YAML: see docs/tracker.md.")],
    output: Annotated[Path, typer.Option(help="MOTChallenge rows, with ground x and y.")],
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
        Optional[float], typer.Option(help="Frames per second; else the video's.")
    ] = None,
    min_score: Annotated[float, typer.Option(min=0, max=1, help="Ignore weaker boxes.")] = 0.5,
    annotated: Annotated[Optional[Path], typer.Option(help="Also write an MP4 or AVI.")] = None,
    as_json: options.Json = False,
) -> None:
    """Track people in a video, or in a file of detections."""
    from ptz_core.sites.schema import DetectorSection
    from ptz_tracker.footage import Footage, annotated_video

    options.require_positive("--fps", fps)
    chosen = [
        kind
        for kind, given in (("external", detections), ("onnx", onnx), ("camshift", hues))
        if given
    ]
    if len(chosen) > 1:
        raise InputError("give only one of --detections, --onnx and --hue")
    if not video and (annotated or not detections):
        raise InputError("give a video" + ("" if annotated else ", or --detections"))
    if annotated and annotated.resolve() == output.resolve():
        raise InputError("--output and --annotated must be different files")
    for path in (output, annotated):
        options.refuse_overwriting(path, video, detections, calibration, onnx)
    if not all(abs(number) <= 1e6 for number in (*hues, min_score)):
        raise InputError("--hue and --min-score must be finite")
    kind: Any = (*chosen, "background")[0]
    model = str(onnx.absolute()) if onnx else None
    detector = DetectorSection(type=kind, hues_deg=hues, model=model, min_score=min_score)
    footage = Footage(calibration, detector, video, detections, fps)

    ids, frames = set(), 0
    with ExitStack() as stack:
        rows = stack.enter_context(stack.enter_context(atomic_output(output)).open("w"))
        draw = stack.enter_context(annotated_video(annotated, footage)) if annotated else None
        status = stack.enter_context(StatusLine())
        for frames, image, targets in footage.track():
            for number, (left, top, right, bottom), (x, y) in targets:
                box = f"{left:.2f},{top:.2f},{right - left:.2f},{bottom - top:.2f}"
                rows.write(f"{frames},{number},{box},1,{x:.3f},{y:.3f},0\n")
                ids.add(number)
            if draw and image is not None:
                draw(image, targets)
            status.show(f"frame {frames} of {footage.frame_count}: {len(targets)} in view")

    for fault, where in footage.faults.items():
        warn(f"{fault}: {len(where)} frames, the first being {where[0]}")
    result = {
        "frames": frames,
        "tracks": len(ids),
        "fps": footage.fps,
        "warnings": list(footage.faults),
    }
    report(result, f"{len(ids)} tracks in {frames:,} frames at {footage.fps:g} frames/s", as_json)
