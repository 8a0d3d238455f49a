"""`floor.walls: false`: a yard with a pond, seen from a pole that stands beside it."""

import numpy as np
import pytest
import shapely

from ptz_core.errors import InputError
from ptz_core.sites.review import review
from ptz_planner.scene.camera_shapes import footprint
from ptz_sim.random_walkers import RandomWalkers
from ptz_sim.renderer import Renderer

YARD = {
    "polygon": [[0, 0], [20, 0], [20, 14], [0, 14]],
    "holes": [[[3, 2], [12, 2], [12, 12], [3, 12]]],
}
POLE = {"name": "pole", "model": "dome", "position": [-12, 7, 5]}
CRATE = {"name": "crate", "box": {"center": [16, 7, 0.5], "size": [1, 1, 1]}}


@pytest.fixture
def yard(make_site):
    return make_site(
        floor=YARD | {"walls": False},
        cameras=[POLE],
        objects=[CRATE],
        placement={"mount": [[-5, 7], [25, 7]], "heights": [5], "max_range": 40},
    )


def test_with_walls_the_pole_is_refused_and_the_cure_is_named(make_site):
    with pytest.raises(InputError, match="walls: false"):
        make_site(floor=YARD, cameras=[POLE])


def test_people_keep_out_of_the_pond_but_are_seen_across_it(yard):
    assert review(yard).percent_reachable > 99
    crowd = RandomWalkers(yard, 0, 0.5)
    places = np.vstack([crowd.take_sample().positions for _ in range(100)])
    assert shapely.intersects_xy(yard.floor, *places.T).all()


def test_the_pole_sees_the_crate_in_its_picture_and_its_footprint_ends_at_the_water(yard):
    camera = yard.cameras["pole"]
    view = camera.home._replace(tilt=np.arctan2(-4.5, 28), focal_mm=12)
    with Renderer(yard) as renderer:
        picture = renderer.render(camera, view).astype(int)
    assert np.abs(picture[180, 320] - picture[180, 400]).max() > 30
    middles = footprint(yard, camera, view._replace(focal_mm=30)).mean(axis=1)
    assert len(middles) and shapely.intersects_xy(yard.floor.buffer(1), *middles.T[:2]).all()


def test_every_planner_works_from_outside(ptz, yard, tmp_path):
    assert ptz.json("simulate", yard.path, "--duration", 6)["percent_observed"] > 10
    assert ptz.json("dispatch", yard.path)["covered"] >= 1
    assert ptz.json("cover", yard.path, "--time-limit", 1)["quality"] > 0
    flags = ["--output", tmp_path / "placed.yaml", "--time-limit", 2]
    assert ptz.json("place", yard.path, *flags)["coverage"] >= 0.95
