import numpy as np
import pytest

from ptz_calibrator.static_camera import fit_camera
from ptz_core.cameras.pinhole import OPTICAL_AXES, Pinhole, rotation_from_rpy
from ptz_core.errors import InputError
from ptz_tracker.measurements.scores import ScoreScale
from ptz_tracker.walker_calibration.walks import WalkCollector

PIXELS = (1280, 720)


def walks_past(pinhole, count, distance):
    """Noisy boxes around people of many heights and paces, who pass one at a time."""
    random, collector = np.random.default_rng(0), WalkCollector(PIXELS, ScoreScale())
    ring = 0.15 * np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])
    for number in range(count):
        middle = distance * random.uniform([0.8, -0.25], [1.3, 0.25])
        heading = random.uniform(0, 2 * np.pi)
        velocity = random.normal(1.3, 0.2) * np.array([np.cos(heading), np.sin(heading)])
        stature = random.normal(1.75, 0.08)
        for time in np.arange(-2.5, 2.5, 0.2):
            x, y = middle + time * velocity
            outline = pinhole.project(np.vstack([ring + np.array([x, y, z]) for z in (0, stature)]))
            low, high = outline.min(axis=0), outline.max(axis=0)
            edges = np.append(low, high) + (high - low)[1] * random.normal(
                [-0.07, 0, 0.07, 0], 0.02
            )
            collector.add(np.append(edges, 0.9)[None], 10 * number + time)
        collector.add(np.empty((0, 5)), 10 * number + 5)
    return collector.walks()


@pytest.mark.parametrize(
    ("height", "pitch", "roll", "focal", "distance"),
    [(7, 17, 3, 1800, 22), (4, 32, -2, 700, 7), (1.6, 2, 1, 1100, 11)],
)
def test_a_known_camera_is_found_within_its_stated_sigma(height, pitch, roll, focal, distance):
    rotation = rotation_from_rpy(*np.radians([roll, pitch, 0])) @ OPTICAL_AXES
    pinhole = Pinhole(np.array([0, 0, height]), rotation, PIXELS, (focal, focal))
    found = fit_camera(walks_past(pinhole, 25, distance), PIXELS, 1.75)
    truths = (height, np.radians(pitch), np.radians(roll), focal)
    estimates = (found.height, found.pitch, found.roll, found.focal)
    for (value, sigma), truth in zip(estimates, truths, strict=True):
        assert abs(value - truth) < 3 * sigma
    assert found.height.value == pytest.approx(height, rel=0.08)
    assert found.focal.value == pytest.approx(focal, rel=0.25) and not found.warnings


def test_people_who_stand_in_one_row_give_a_warning_and_too_few_an_error():
    row = [np.array([[t, x, 300, x + 40, 400] for t in range(5)]) for x in range(200, 1000, 100)]
    assert len(fit_camera(row, PIXELS, 1.75).warnings) == 2
    with pytest.raises(InputError, match="at least 4 walks"):
        fit_camera(row[:3], PIXELS, 1.75)
