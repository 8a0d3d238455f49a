"""The tracker on public sequences, and on three overlapping cameras in the simulator."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from timeit import repeat
from typing import NamedTuple

import cv2
import motmetrics
import numpy as np
from harness import ROOT, public_data, run_ptz, table
from mot_score import score

from ptz_core.formats.calibration_file import read_calibration
from ptz_core.sites.loader import load_site
from ptz_sim.random_walkers import RandomWalkers
from ptz_sim.renderer import Renderer
from ptz_tracker.networks.engines import load_with_onnxruntime, load_with_opencv
from ptz_tracker.tracker import Tracker


class Sequence(NamedTuple):
    name: str
    folder: str
    calibration: str
    fps: int
    video: str = ""


SEQUENCES = (
    Sequence("PETS", "data/pets", "View_001.xml", 7, "vtest.avi"),
    Sequence("Stadtmitte", "data/stadtmitte", "camera_points.yaml", 25, "video.avi"),
    Sequence("MOT17-02", "data/mot17-02", "camera_heights.yaml", 30),
)


def inputs_of(sequence: Sequence) -> dict[str, list[object]]:
    data = public_data(sequence.folder)
    inputs: dict[str, list[object]] = {"`det.txt`": ["--detections", data / "det.txt"]}
    if sequence.video:
        model = public_data("data/models/yolox_nano.onnx")
        inputs["YOLOX-nano"] = [data / sequence.video, "--onnx", model]
        inputs["`background`"] = [data / sequence.video, "--background"]
    return inputs


def tracking(scratch: Path) -> Iterator[list[object]]:
    output = scratch / "tracks.txt"
    for sequence in SEQUENCES:
        data = public_data(sequence.folder)
        flags = ["--calibration", data / sequence.calibration, "--fps", sequence.fps]
        for label, inputs in inputs_of(sequence).items():
            result, seconds, megabytes = run_ptz("track", *inputs, *flags, "--output", output)
            figures = score(data / "gt.txt", output)
            yield [
                sequence.name,
                label + (", which warns" if result["warnings"] else ""),
                *(f"{100 * figures[name]:.1f}" for name in ("mota", "idf1")),
                f"{figures['num_switches']:.0f}",
                f"{result['frames'] / seconds:.0f}",
                f"{megabytes:.0f}",
            ]


def calibrating(scratch: Path) -> Iterator[list[object]]:
    for sequence in SEQUENCES[:2]:
        known = read_calibration(public_data(sequence.folder) / sequence.calibration)
        flags = ["--fps", sequence.fps, "--pixels", "{}x{}".format(*known.pixels)]
        truths = {
            "height_m": (known.position[2], 2),
            "tilt_deg": (np.degrees(np.arcsin(-known.rotation[2, 2])), 1),
            "focal_pixels": (known.focal_pixels[1], 0),
        }
        yield [sequence.name, "known", *(f"{value:.{n}f}" for value, n in truths.values())]
        for label, inputs in list(inputs_of(sequence).items())[:2]:
            output = scratch / "camera.yaml"
            found = run_ptz("track", "--calibrate", *inputs, *flags, "--output", output)[0]
            cells = [
                f"{found[k]:.{n}f} ± {found['sigma'][k]:.{n}f}" for k, (_, n) in truths.items()
            ]
            yield [sequence.name, label, *cells]


def engines() -> Iterator[list[object]]:
    content = public_data("data/models/yolox_nano.onnx").read_bytes()
    blob = np.random.default_rng(0).uniform(0, 255, (1, 3, 416, 416)).astype(np.float32)
    cv2.setNumThreads(1)
    for load in (load_with_onnxruntime, load_with_opencv):
        engine = load(content)
        seconds = repeat(partial(engine.run, blob), timer=time.process_time, number=1, repeat=60)
        yield [engine.name, f"{1000 * np.median(seconds):.0f}"]


def hall() -> list[object]:
    site, counter = (
        load_site(ROOT / "config/sites/hall.yaml"),
        motmetrics.MOTAccumulator(auto_id=True),
    )
    tracker, crowd = Tracker(site), RandomWalkers(site, seed=1, period=0.1)
    with Renderer(site) as renderer:
        for _ in range(900):
            truth = crowd.take_sample()
            for name, camera in site.static_cameras.items():
                tracks = tracker.process(
                    name, renderer.render_static(camera, truth.tracks), truth.time
                )
            places = np.reshape([track.position for track in tracks], (-1, 2))
            squares = ((truth.positions[:, None] - places) ** 2).sum(axis=2)
            counter.update(
                truth.ids, [track.id for track in tracks], np.where(squares < 1, squares, np.nan)
            )
    figures = motmetrics.metrics.create().compute(counter, ["motp", "mota", "num_switches"]).iloc[0]
    return [
        f"{figures['motp'] ** 0.5:.2f}",
        f"{100 * figures['mota']:.1f}",
        f"{figures['num_switches']:.0f}",
    ]


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        header = ["sequence", "boxes", "MOTA", "IDF1", "identity switches", "frames/s", "MB"]
        table("track_public", header, tracking(Path(scratch)))
        header = ["sequence", "boxes", "height, m", "tilt, °", "focal length, pixels"]
        table("track_calibrate", header, calibrating(Path(scratch)))
    table("track_engines", ["YOLOX-nano in", "ms a frame, on one core"], engines())
    table("track_hall", ["ground error, m RMS", "MOTA within 1 m", "identity switches"], [hall()])
