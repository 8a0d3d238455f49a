"""The courtyard's captures, judged by where the walkers and the cameras really were."""

import json
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from harness import table

from ptz_calibrator import Calibrator
from ptz_core import Boxes, load_site
from ptz_core.descriptions.target_class import PERSON
from ptz_planner import bundled_site
from ptz_planner.captures.capture import Capture, CaptureSettings
from ptz_planner.follow import FollowSettings
from ptz_sim import Scenario
from ptz_tools import run_loop
from ptz_tools.simulated_captures import SimulatedCaptures


class JudgedCaptures(SimulatedCaptures):
    """`shown` has, for each track's last capture, the walker whom it rightly shows, or None."""

    shown: dict[int, int | None]

    def take(self, found: Sequence[Boxes]) -> list[Capture]:
        captures = super().take(found)
        self.shown |= {c.track: self._walker_in(c) for c in captures if c.track is not None}
        return captures

    def _walker_in(self, capture: Capture) -> int | None:
        """The walker nearest to the track must be whole in the picture, and in the box."""
        truth = min(self._moments, key=lambda moment: abs(moment.time - capture.time))
        (track,) = (t for t in self.close_ups.tracks_at(capture.time) if t.id == capture.track)
        walker = min(truth.walkers, key=lambda w: np.linalg.norm(w.position - track.position))
        camera = truth.cameras[capture.camera]
        pinhole = camera.pinhole(truth.views[capture.camera])
        corners = PERSON.outline().corners(camera.position, walker.position)
        pixels, box = pinhole.project(corners), np.reshape(capture.box, (2, 2))
        true_box = np.array([pixels.min(axis=0), pixels.max(axis=0)])
        shared = (np.minimum(box[1], true_box[1]) - np.maximum(box[0], true_box[0])).clip(0).prod()
        overlap = shared / (np.diff(box, axis=0).prod() + np.diff(true_box, axis=0).prod() - shared)
        return walker.id if pinhole.contains(corners).all() and overlap > 0.5 else None


def row(label: str, seed: int, truth: str = "") -> list[object]:
    site = load_site(bundled_site())
    world = Scenario(seed=seed, duration=40.0, truth=truth).world(site)
    with TemporaryDirectory() as folder:
        with JudgedCaptures(world, CaptureSettings(folder)) as captures:
            captures.shown = {}
            for _ in run_loop(world, FollowSettings(), Calibrator(site), True, seed, captures):
                pass
        entries = list(map(json.loads, Path(folder, "index.jsonl").read_text().splitlines()))
    shown = [captures.shown[entry["track"]] for entry in entries if "track" in entry]
    right = [walker for walker in shown if walker is not None]
    walkers = f"{len(set(right))} of {len(world.people)}"
    return [label, seed, walkers, f"{len(right)} of {len(shown)}", len(entries) - len(shown)]


if __name__ == "__main__":
    runs = [("as in its file", seed, "") for seed in (0, 1)]
    runs += [("mismeasured", seed, str(bundled_site("courtyard-truth"))) for seed in (0, 1)]
    header = ["courtyard", "seed", "walkers with a close-up", "close-ups that are right", "views"]
    table("captures", header, (row(*run) for run in runs))
