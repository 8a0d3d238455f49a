import math

import cv2
import numpy as np
import pytest

from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.tracking.tracks import Track
from ptz_sim.renderer import Renderer
from ptz_sim.simulated_detector import SimulatedDetector
from ptz_sim.world import Scenario

OUTDOORS = {"polygon": [[0, 0], [20, 0], [20, 14], [0, 14]], "walls": False}
WALKER = Track(2, 0.0, np.array([10.0, 7.0]), np.array([-1.0, 1.2]))


@pytest.mark.parametrize("walls", [True, False])
def test_two_pictures_can_be_matched_at_any_zoom(make_site, walls):
    site = make_site(floor=OUTDOORS | {"walls": walls})
    camera, sift = site.cameras["south"], cv2.SIFT_create(contrastThreshold=0.01)
    with Renderer(site) as renderer:
        for tilt, focal in ((-25, 3.8), (-25, 12), (-20, 45), (0, 4), (0, 20)):
            views = [View.from_degrees(pan / focal, tilt, focal) for pan in (0, 60)]
            found = [sift.detectAndCompute(renderer.render(camera, v), None) for v in views]
            pairs = cv2.BFMatcher().knnMatch(found[0][1], found[1][1], k=2)
            good = [best for best, second in pairs if best.distance < 0.7 * second.distance]
            first = np.array([found[0][0][match.queryIdx].pt for match in good])
            points = camera.position + camera.pinhole(views[0]).rays(first)
            expected = camera.pinhole(views[1]).project(points)
            errors = expected - [found[1][0][match.trainIdx].pt for match in good]
            is_right = np.linalg.norm(errors, axis=1) < 1.5
            assert is_right.sum() >= 20 and is_right.mean() > 0.7, (tilt, focal)


def test_there_is_sky_above_and_no_hole_anywhere(make_site):
    site = make_site({"tilt_deg": [-90, 90]}, floor=OUTDOORS)
    with Renderer(site) as renderer:
        for pan, tilt in ((0, 90), (0, 45), (100, 0), (-170, 0), (0, -90)):
            image = renderer.render(site.cameras["south"], View.from_degrees(pan, tilt, 3.8))
            assert image.max(axis=2).min() > 20
            blue, _, red = image[:20].mean(axis=(0, 1))
            assert (blue > red) == (tilt >= 0)


def test_scenery_is_grey_where_the_site_files_detector_goes_by_colour(make_site):
    def colourfulness(detector):
        camera = {"name": "a", "model": "dome", "position": [1, 1, 5]}
        site, truth = (make_site(cameras=[camera | more]) for more in ({"detector": detector}, {}))
        real = Scenario(truth=str(truth.path)).world(site).truth.site
        with Renderer(real) as renderer:
            return np.ptp(renderer.render(real.cameras["a"], View(0.7, 0, 4)), axis=2).max()

    assert colourfulness({"type": "background"}) <= 1 < 50 < colourfulness({"type": "onnx"})


def test_a_smaller_picture_shows_the_same(make_site):
    site = make_site()
    view = View(*site.cameras["south"].aim(np.array([10, 7, 1]), 100))
    with Renderer(site) as renderer:
        full, small = (
            renderer.render(site.cameras["south"], view, [WALKER], width=w) for w in (0, 320)
        )
    assert np.abs(cv2.resize(full, (320, 180)) - small.astype(float)).mean() < 3


def test_a_walker_at_the_edge_or_under_the_lens_is_drawn(make_site):
    site = make_site(cameras=[{"name": "a", "model": "dome", "position": [9.4, 7, 1.6]}])
    with Renderer(site) as renderer:
        for view in (View(0, 0, 3.8), View(0, -1.5, 3.8), View(0.75, -0.6, 3.8)):
            empty, drawn = (renderer.render(site.cameras["a"], view, w) for w in ([], [WALKER]))
            assert (empty != drawn).any()


def test_sensor_noise_has_its_deviation_and_never_repeats(make_site):
    site = make_site({"sensor_noise": 4})
    with Renderer(site) as renderer:
        first, second = (renderer.render(site.cameras["south"], View(0, -0.5, 5)) for _ in "ab")
    assert (first - second.astype(float)).std() == pytest.approx(4 * math.sqrt(2), rel=0.03)


@pytest.mark.parametrize("rates", [(0, 0, 0), (0.9, 0, 0), (0.5, -0.6, 0), (-0.5, -0.6, 9)])
def test_motion_blur_is_the_mean_of_many_sharp_pictures(make_site, rates):
    site = make_site({"exposure_s": 0.04})
    camera, sharp_camera = site.cameras["south"], make_site().cameras["south"]
    view = View(*camera.aim(np.array([10, 7, 1]), 100))
    with Renderer(site) as renderer:
        blurred = renderer.render(camera, view, [WALKER], rates=View(*rates))
        sharp = [
            renderer.render(
                sharp_camera, View(*np.add(view, np.multiply(rates, t))), [WALKER.at(t)]
            )
            for t in np.linspace(-0.02, 0.02, 31)
        ]
    errors = [np.square(image - np.mean(sharp, axis=0)).mean() for image in (blurred, sharp[15])]
    assert errors[0] < 0.15 * errors[1]


def turning(make_site, **flaws):
    """The time, and the true and the reported pan in degrees, around a turn from 1 s to 2 s."""
    world = Scenario(truth=str(make_site(flaws).path)).world(make_site())
    world.cameras["south"].command(View.from_degrees(90, 0, 3.8), 1.0)
    rows = []
    for time in np.arange(0, 3, 0.05):
        world.advance(time)
        rows.append([time, *np.degrees([world.views["south"].pan, world.readings["south"].pan])])
        assert world.rates_of("south").pan == pytest.approx(math.pi / 2 * (0.99 < time < 1.99))
    return np.transpose(rows)


def test_positions_are_reported_late_coarsely_or_only_at_rest(make_site):
    _, true, late = turning(make_site, position_delay_s=0.3)
    assert late[6:] == pytest.approx(true[:-6])
    _, true, coarse = turning(make_site, position_step_deg=2.1)
    assert coarse == pytest.approx(2.1 * np.round(true / 2.1))
    times, _, at_rest = turning(make_site, position_at_rest=True)
    assert at_rest[times < 2.01] == pytest.approx(0) and at_rest[times > 2.06] == pytest.approx(90)


def test_a_bent_zoom_curve_shows_in_the_view_and_not_in_the_reading(make_site):
    truth = make_site({"zoom_curve": [[0, 3.8], [0.5, 10], [1, 45.6]]})
    world = Scenario(truth=str(truth.path)).world(make_site())
    world.cameras["south"].command(View(0, 0, 24.7), 0)
    world.advance(3)
    assert (world.readings["south"].focal_mm, world.views["south"].focal_mm) == pytest.approx(
        (24.7, 10)
    )


def test_the_truth_sets_the_quality_and_rate_of_made_up_boxes(make_site):
    truth = make_site(detector_quality={"recall": 0, "false_boxes": 3, "rate": 2})
    world = Scenario(truth=str(truth.path)).world(make_site())
    detector, pictures = SimulatedDetector(world, cameras=["south"]), []
    while world.time < 50:
        world.advance(world.time + 0.1)
        pictures += detector.look()
    assert len(pictures) == pytest.approx(100, abs=1)
    assert np.mean([len(picture.rows) for picture in pictures]) == pytest.approx(3, abs=0.5)


@pytest.mark.parametrize(
    ("sections", "key"),
    [
        ({"dome": {"exposure_s": 20}}, "exposure_s"),
        ({"dome": {"position_delay_s": 300}}, "position_delay_s"),
        ({"dome": {"sensor_noise": -1}}, "sensor_noise"),
        ({"detector_quality": {"recall": 90}}, "recall"),
        ({"detector_quality": {"rate": 0}}, "rate"),
        ({"detector_quality": {"false_boxes": 1e6}}, "false_boxes"),
    ],
)
def test_a_flaw_out_of_range_is_refused_with_its_line(make_site, sections, key):
    with pytest.raises(InputError, match=rf"site.yaml:\d+.*{key}"):
        make_site(**sections)
