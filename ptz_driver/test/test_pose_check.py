import random

import numpy as np
import pytest

from ptz_core.errors import InputError
from ptz_driver.calibration.mount import read_aimed_points
from ptz_driver.calibration.pose_check import sensible_fit

POINTS = np.array([[5, 2, 0], [9, 6, 0], [4, 9, 0], [12, 3, 0], [7, 11, 0]], float)


def angles_to(points, yaw=40):
    x, y, z = (points - [1, 1, 5]).T
    return np.degrees(np.arctan2(y, x)) - yaw, np.degrees(np.arctan2(z, np.hypot(x, y)))


def fit(camera, path):
    return sensible_fit(camera, *read_aimed_points(path), path)


@pytest.mark.filterwarnings("error")
def test_any_header_unit_and_order_gives_the_same_pose(make_site, tmp_path, write_table):
    camera = make_site().cameras["south"]
    lengths = ["{}", "{} (m)", "{}[cm]=0.01", "{}_mm=0.001"]
    turns = ["{}", "{}_deg", "{} (°)", f"{{}} (rad)={np.degrees(1)}"]
    headings = [[each.format(name) for each in lengths] for name in "xyz"]
    headings += [[each.format(name) for each in turns] for name in ("pan", "tilt")]
    columns = list(zip(headings, [*POINTS.T, *angles_to(POINTS)], strict=True))
    for seed in range(40):
        found = fit(camera, write_table(tmp_path / "aimed.csv", columns, random.Random(seed)))
        assert [*found.position, *found.rpy_deg] == pytest.approx([1, 1, 5, 0, 0, 40], abs=1e-3)


@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        ([1, 1, 1, -1, 1], "pan runs clockwise"),
        ([1, 1, 1, 1, -1], "tilt counts downward"),
        ([100, 100, 100, 1, 1], "centimetres"),
        ([1, 1, 1, np.radians(1), np.radians(1)], "radians"),
    ],
)
def test_a_pose_that_cannot_be_true_is_refused_with_its_cause(make_site, tmp_path, slip, cause):
    np.savetxt(tmp_path / "aimed.csv", np.column_stack([POINTS, *angles_to(POINTS)]) * slip)
    with pytest.raises(InputError, match=f"aimed.csv: .*{cause}"):
        fit(make_site().cameras["south"], tmp_path / "aimed.csv")


def test_damage_is_refused_or_harmless(tmp_path, survives_damage):
    table = np.column_stack([POINTS, *angles_to(POINTS)])
    np.savetxt(tmp_path / "aimed.csv", table, "%.2f", ",", header="x,y,z,pan,tilt")
    survives_damage(tmp_path / "aimed.csv", read_aimed_points)
