"""`ptz track --class`, on the boxes of a dog and of a walker."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from ptz_core.errors import InputError
from ptz_core.formats.calibration_file import read_calibration
from ptz_core.formats.trajectories import read_trajectories
from ptz_tools.cli import app

# Each walks along y at its x. The sizes are along y, and up.
WALKERS = {"dog": (11, 0.85, 0.55), "person": (16, 0.55, 1.75)}


@pytest.fixture
def track(tmp_path):
    camera, boxes, output = (tmp_path / name for name in ("camera.yaml", "boxes.csv", "out.txt"))
    camera.write_text("{pixels: [1280, 720], position: [0, 0, 3.5], rpy_deg: [0, 14, 0]}")

    def run(labels, *classes):
        lines = ["frame,x1,y1,x2,y2,score,class"]
        for name, label in labels.items():
            x, length, height = WALKERS[name]
            for frame in range(1, 21):
                corners = np.array([[x, length / 2, height], [x, -length / 2, 0]])
                corners[:, 1] += frame / 8
                box = read_calibration(camera).project(corners).ravel()
                lines.append(",".join(map(str, [frame, *box, 0.9, label])))
        boxes.write_text("\n".join(lines))
        flags = ["--detections", boxes, "--calibration", camera, "--fps", 10, "--output", output]
        flags += [word for name in classes for word in ("--class", name)]
        result = CliRunner().invoke(
            app, ["track", "--json", *map(str, flags)], catch_exceptions=False
        )
        return json.loads(result.stdout)["warnings"], read_trajectories(output, 10)

    return run


def test_a_dog_is_placed_as_one_and_else_a_warning_names_the_flag(track):
    warnings, found = track({"dog": ""}, "Dog")
    assert not warnings and found.positions[:, 0] == pytest.approx(11, abs=0.25)
    assert "--class" in track({"dog": ""})[0][0]


@pytest.mark.parametrize("labels", [("Dog", "pedestrian"), ("16", "0.0"), ("", "")])
def test_each_tracks_class_is_written_and_read_back(track, labels):
    warnings, found = track(dict(zip(WALKERS, labels, strict=True)), "dog", "person")
    assert not warnings and set(found.classes) == set(WALKERS)
    assert found.positions[:, 0] == pytest.approx([WALKERS[n][0] for n in found.classes], abs=0.3)


@pytest.mark.parametrize(
    ("name", "cause"), [("wolf", "classes: person, bicycle"), ("car", "its classes: 'dog'")]
)
def test_a_class_that_is_unknown_or_absent_is_refused(track, name, cause):
    with pytest.raises(InputError, match=cause):
        track({"dog": "dog"}, name)
