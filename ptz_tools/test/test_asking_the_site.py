"""Everything asks the site for the target, the ground and the detector."""

from dataclasses import replace

import numpy as np
import pytest

from ptz_calibrator.nodes.calibrator import CalibratorNode
from ptz_core import DetectorQuality, Ground, InputError, Track, review
from ptz_core.formats._overrides import Overrides
from ptz_core.geometry.solids import Solid
from ptz_planner.bringup import nodes_for, share_person
from ptz_planner.cover import CoverController
from ptz_planner.follow import FollowSettings
from ptz_planner.place import PlaceRequest, place
from ptz_planner.scene.camera_shapes import camera_shapes
from ptz_planner.scene.site_shapes import site_shapes
from ptz_planner.scene.target_shapes import target_shapes
from ptz_sim import Renderer, Scenario
from ptz_sim.simulated_detector import SimulatedDetector
from ptz_tools import run_loop

UP = np.array([0, 0, 64.0])
BODY = {"pixels_per_metre": 125, "framing": "body"}
KIOSK = {"name": "kiosk", "polygon": [[8, 5], [11, 5], [11, 8], [8, 8]], "height": 3}
WALKER = Track(1, 0.0, np.array([5.0, 4.0]), np.array([1.0, 0.0]))


def lifted(site):
    """The same place, on a hill."""
    return replace(
        site,
        ground=Ground(UP[2]),
        obstacles=tuple(Solid(each.name, each.triangles + UP) for each in site.obstacles),
        cameras={n: replace(c, position=c.position + UP) for n, c in site.cameras.items()},
    )


@pytest.fixture
def both(make_site):
    site = make_site(obstacles=[KIOSK], requirements=BODY, walkers={"count": 6})
    return site, lifted(site)


def boxes_in(site, seconds):
    world = Scenario(duration=seconds).world(site)
    detector, rows = SimulatedDetector(world), []
    for time in np.arange(0, seconds, 0.1):
        world.advance(time)
        rows += [picture.rows for picture in detector.look()]
    return np.concatenate(rows)


@pytest.mark.parametrize("policy", ["lookahead", "mdp"])
def test_following_scores_the_same_on_a_hill(both, policy):
    worlds = [Scenario(duration=8.0).world(site) for site in both]
    for world in worlds:
        list(run_loop(world, FollowSettings(policy)))
    low, high = (world.score.percent_observed for world in worlds)
    assert low > 20 and high == pytest.approx(low, abs=2)


def test_cover_placement_and_the_review_are_the_same_on_a_hill(both):
    def findings(site):
        cover = CoverController(site)
        cover.step({name: camera.home for name, camera in site.cameras.items()}, (), 0.0)
        layout = place(replace(site, cameras={}), PlaceRequest(method="fewest", time_limit=3.0))
        checked = review(site)
        assert not checked.warnings
        return cover.quality, len(layout.cameras), checked.percent_reachable

    low, high = map(findings, both)
    assert min(low) > 0 and high == pytest.approx(low, rel=1e-3)


def test_pictures_boxes_and_shapes_are_the_same_on_a_hill(both):
    def picture(site):
        with Renderer(site) as renderer:
            camera = site.cameras["south"]
            return renderer.render(camera, camera.home._replace(tilt=-0.5), [WALKER]).astype(int)

    def shapes(site):
        camera = site.cameras["south"]
        seen = camera_shapes(site, camera, camera.home._replace(tilt=-0.5), 0, (1, 1, 1, 1))
        drawn = site_shapes(site) + target_shapes(site, [WALKER], {}) + seen
        return np.concatenate([shape.points.reshape(-1, 3) for shape in drawn])

    low, high = both
    assert np.abs(picture(low) - picture(high)).mean() < 0.1
    assert boxes_in(high, 3) == pytest.approx(boxes_in(low, 3))
    assert shapes(high) - UP == pytest.approx(shapes(low), abs=1e-6)


def test_made_up_boxes_follow_the_target_and_the_detector(make_site):
    far = [{"name": "a", "model": "dome", "position": [0.1, 0.1, 1], "rpy_deg": [0, 0, 35]}]
    perfect = DetectorQuality(recall=1, false_boxes=0, edge_noise=0, least_pixels=2)
    site = replace(make_site(cameras=far, walkers={"count": 1}), detector_quality=perfect)
    adults, children = (boxes_in(each, 3) for each in (site, site.with_person(1.05)))
    heights = [np.median(rows[:, 3] - rows[:, 1]) for rows in (adults, children)]
    assert heights[1] / heights[0] == pytest.approx(0.6, abs=0.03)
    assert not len(boxes_in(replace(site, detector_quality=replace(perfect, recall=0)), 3))


def test_a_height_given_to_the_tracker_reaches_every_node(make_site, tmp_path, graph):
    sections = "/**/tracker: {ros__parameters: {person_height: 1.2}}\n"
    sections += "/elsewhere/tracker: {ros__parameters: {person_height: 3}}\n"
    (path := tmp_path / "params.yaml").write_text(sections)
    site = make_site()
    nodes = nodes_for(site, tracks="own")
    share_person(nodes, Overrides(path), "/ptz")
    assert {node.parameters["person_height"] for node in nodes} == {1.2}
    calibrator = graph.start(CalibratorNode, site, person_height=1.2)
    assert calibrator.site.target.height == 1.2
    assert calibrator.site.requirements.target_height == pytest.approx(1.6 * 1.2 / 1.75)
    with pytest.raises(InputError, match=r"parameter person_height: must be 0\.05 to 10"):
        graph.start(CalibratorNode, site, person_height=175)
