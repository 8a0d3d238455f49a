"""The tracker on PETS 2009, and on three overlapping cameras in the simulator."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import motmetrics
import numpy as np
from harness import ROOT, public_data, run_ptz, table
from mot_score import score

from ptz_core.sites.loader import load_site
from ptz_sim.random_walkers import RandomWalkers
from ptz_sim.renderer import Renderer
from ptz_tracker.tracker import Tracker


def pets(output: Path) -> Iterator[list[object]]:
    data = public_data("data/pets")
    video, boxes = [data / "vtest.avi"], ["--detections", data / "det.txt"]
    for label, inputs in (
        ("`det.txt`", boxes),
        ("`det.txt`, colours from the video", video + boxes),
        ("the video alone", video),
    ):
        flags = ["--calibration", data / "View_001.xml", "--fps", 7, "--output", output]
        result, seconds, megabytes = run_ptz("track", *inputs, *flags)
        figures = score(data / "gt.txt", output)
        rates = [f"{100 * figures[name]:.1f}" for name in ("mota", "idf1")]
        yield [
            label,
            *rates,
            f"{figures['num_switches']:.0f}",
            f"{result['frames'] / seconds:.0f}",
            f"{megabytes:.0f}",
        ]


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
        header = ["input", "MOTA", "IDF1", "identity switches", "frames/s", "MB"]
        table("track_pets", header, pets(Path(scratch) / "tracks.txt"))
    table("track_hall", ["ground error, m RMS", "MOTA within 1 m", "identity switches"], [hall()])
