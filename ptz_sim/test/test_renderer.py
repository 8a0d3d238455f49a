import itertools

import numpy as np
import pytest

from ptz_core.cameras.model import View
from ptz_core.tracking.tracks import Track
from ptz_sim.renderer import Renderer

MAGENTA = (1.0, 0.0, 1.0)
HALL = {"polygon": [[0, 0], [40, 0], [40, 40], [0, 40]]}


def magenta_pixels(image):
    rows, columns = np.nonzero((image[..., 1] < 40) & (image[..., 0] > 200) & (image[..., 2] > 200))
    return np.column_stack([columns, rows])


@pytest.mark.parametrize("rpy_deg", [[0, 0, 0], [180, 0, 35], [25, -40, 160]])
@pytest.mark.parametrize("sensor_mm", [[4.8, 2.7], [4.8, 3.6]])
def test_projection_matches_the_picture_within_a_pixel(make_site, rpy_deg, sensor_mm):
    mount = {"name": "a", "model": "dome", "position": [20, 20, 9], "rpy_deg": rpy_deg}
    site = make_site({"sensor_mm": sensor_mm}, floor=HALL, cameras=[mount])
    camera, random = site.cameras["a"], np.random.default_rng(0)
    with Renderer(site) as renderer:
        for degrees in itertools.product([-165, -40, 0, 100], [-90, -35, 15], [3.8, 12, 45.6]):
            view = View.from_degrees(*degrees)
            pinhole = camera.pinhole(view)
            point = camera.position + 6 * pinhole.rays(random.uniform(10, [630, 350]))
            ball = (point, 4 * 6 / pinhole.focal_pixels[0], MAGENTA)
            drawn = magenta_pixels(renderer.render(camera, view, balls=[ball])).mean(axis=0)
            assert np.linalg.norm(drawn - pinhole.project(point)) < 0.6, degrees


def test_line_of_sight_matches_the_picture(courtyard):
    camera = courtyard.cameras["west"]
    points = np.random.default_rng(1).uniform([3, 1, 0.3], [23, 15.5, 2], (300, 3))
    points = points[camera.pinhole(camera.home).contains(points)][:150]
    with Renderer(courtyard) as renderer:
        images = (renderer.render(camera, camera.home, balls=[(p, 0.03, MAGENTA)]) for p in points)
        drawn = np.array([len(magenta_pixels(image)) > 0 for image in images])
    clear = courtyard.sight.is_clear(camera.position, points)
    assert 20 < clear.sum() < len(points) - 20
    assert drawn[clear].all()
    assert drawn[~clear].sum() <= 2  # a ball can peep round an edge that hides its centre


def test_a_walker_stands_where_the_static_calibration_says(courtyard):
    camera = courtyard.static_cameras["overview_south"]
    walker = Track(1, 0.0, np.array([7.0, 3.0]), np.zeros(2))
    with Renderer(courtyard, is_plain=True) as renderer:
        rows, columns = np.nonzero(np.ptp(renderer.render_static(camera, [walker]), axis=2) > 5)
    middle = camera.pinhole.project(np.array([7.0, 3.0, 0.95]))
    assert [columns.mean(), rows.mean()] == pytest.approx(middle, abs=2)
