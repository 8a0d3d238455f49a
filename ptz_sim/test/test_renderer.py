import itertools

import numpy as np
import pytest

from ptz_core.cameras.model import View
from ptz_core.descriptions.known_classes import KNOWN_CLASSES
from ptz_core.pictures.boxes import intersection_over_union
from ptz_core.tracking.tracks import Track
from ptz_sim.renderer import Renderer
from ptz_sim.simulated_detector import Flaws, SimulatedDetector
from ptz_sim.world import Scenario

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


def hill(make_site, **sections):
    """A ridge 2 m high, across a yard that lies 300 m up."""
    profile = ((0, 300), (16, 302), (22, 300.2), (40, 301))
    floor = HALL | {"walls": False, "heights": [[x, y, z] for x, z in profile for y in (0, 40)]}
    mount = {"name": "a", "model": "dome", "position": [1, 20, 304], "home": {"tilt_deg": -12}}
    return make_site(floor=floor, cameras=[mount], **sections)


def test_a_rise_hides_in_the_picture_what_it_hides_from_the_line_of_sight(make_site):
    site = hill(make_site)
    camera, random = site.cameras["a"], np.random.default_rng(2)
    points = site.ground.above(random.uniform([12, 15], [34, 25], (60, 2)), 0.15)
    with Renderer(site) as renderer:
        images = [renderer.render(camera, camera.home, balls=[(p, 0.07, MAGENTA)]) for p in points]
    drawn = np.array([len(magenta_pixels(image)) > 0 for image in images])
    clear = site.sight.is_clear(camera.position, points)
    assert 15 < clear.sum() < 45 and (drawn != clear).sum() <= 2
    assert images[0].max(axis=2).min() > 0  # no gap shows between the ground and the sky


def test_made_up_boxes_fit_the_drawn_figures_of_every_class(make_site):
    site = hill(make_site, targets=list(KNOWN_CLASSES), walkers={"count": 0})
    camera, world = site.cameras["a"], Scenario().world(site)
    world.cameras["a"].command(view := camera.home._replace(focal_mm=5), 0.0)
    detector = SimulatedDetector(world, flaws=Flaws(0, 0, 0))
    with Renderer(site) as renderer:
        for number, (name, target) in enumerate(KNOWN_CLASSES.items()):
            place = np.array([13.0 if target.is_steered else 10.0, 20])
            walker = Track(number, 0.0, place, np.zeros(2), class_name=name, heading=1 + number / 8)
            world.crowd.at = lambda _, walker=walker: [walker]
            world.advance(number + 1.0)
            if name == "cat":  # it is too small to get a box
                continue
            (boxes,) = detector.look()
            empty, image = (renderer.render(camera, view, each) for each in ([], [walker]))
            # Its shadow darkens the ground by up to a quarter, and does not count.
            rows, columns = np.nonzero(
                np.abs(image / np.maximum(empty, 1) - 0.88).max(axis=2) > 0.16
            )
            drawn = np.array([columns.min(), rows.min(), columns.max() + 1, rows.max() + 1])
            assert intersection_over_union(boxes.rows[0], drawn) > 0.75, name
