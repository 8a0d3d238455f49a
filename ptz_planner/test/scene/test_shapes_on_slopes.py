"""The scene on ground with a ridge, and with classes."""

import numpy as np
import pytest
import shapely

from ptz_core.cameras.model import View
from ptz_core.descriptions.terrain import Terrain
from ptz_core.geometry.surface_samples import area_vectors
from ptz_core.tracking.tracks import Track
from ptz_planner.scene._draping import draped_triangles
from ptz_planner.scene.camera_shapes import footprint
from ptz_planner.scene.cover_shapes import cover_shapes
from ptz_planner.scene.site_shapes import site_shapes
from ptz_planner.scene.target_shapes import target_shapes

VIEW = View(0.0, -0.1, 7.0)


@pytest.fixture
def site(make_site):
    heights = [[x, y, 300 + z] for x, z in ((0, 0), (9, 3), (11, 0), (20, 4)) for y in (0, 14)]
    return make_site(
        floor={"polygon": [[0, 0], [20, 0], [20, 14], [0, 14]], "heights": heights},
        cameras=[{"name": "a", "model": "dome", "position": [0.5, 7, 304.5]}],
        targets={"person": {"pixels_per_metre": 45}, "car": {"pixels_per_metre": 30}, "dog": {}},
    )


def test_all_that_lies_on_the_ground_follows_it_between_its_corners_too(site):
    cells = np.add.outer(np.arange(14), np.zeros(20))
    shapes = site_shapes(site) + cover_shapes(np.zeros(2), 1, cells // 5, cells, 0.03, site.ground)
    lying = [s for s in shapes if s.layer != "names" and (s.layer, s.id) != ("site", 1)]
    assert {shape.layer for shape in lying} == {"floor", "site", "voronoi_cells", "density"}
    for shape in lying:
        heights = site.ground.height_of(shape.points.mean(axis=1))
        assert np.ptp(heights) < 1e-6 and abs(heights[0]) < 0.06
        assert (heights[0] < -0.01) == (shape.layer == "floor")
    assert area_vectors(lying[0].points)[:, 2].sum() == pytest.approx(site.floor.area)


def test_a_footprint_is_where_the_site_observes_and_not_behind_the_ridge(site):
    patch = footprint(site, site.cameras["a"], VIEW)
    assert site.ground.height_of(patch.mean(axis=1)) == pytest.approx(0.02)
    places = np.random.default_rng(0).uniform(0, [20, 14], (3000, 2))
    area = shapely.union_all(shapely.polygons(patch[..., :2]))
    observed = site.observed_walkers({"a": VIEW}, places)
    assert (shapely.contains_xy(area, *places.T) == observed).mean() > 0.97
    assert shapely.contains_xy(area, [8.5, 11, 16], 7).tolist() == [True, False, True]


def test_ground_of_many_spots_is_drawn_with_few_triangles():
    places = np.stack(np.meshgrid(*[np.linspace(0, 100, 70)] * 2), axis=-1).reshape(-1, 2)
    ground = Terrain(np.c_[places, 3 * np.sin(places / 9).prod(axis=1)])
    drawn = draped_triangles(np.array([[[0, 0], [100, 0], [0, 100.0]]]), ground)
    assert len(drawn) < 1200 and np.abs(ground.height_of(drawn.mean(axis=1))).max() < 0.5


def test_each_target_is_drawn_and_judged_as_its_class(site):
    place = np.array([16.0, 7.0])
    tracks = [
        Track(1, 0, place, np.zeros(2), class_name="car", heading=np.pi / 2),
        Track(2, 0, place, np.zeros(2), class_name="dog"),
    ]
    shapes = {(s.layer, s.id): s for s in target_shapes(site, tracks, {"a": VIEW})}
    assert [shapes["classes", n].text for n in (0, 1)] == ["car", "dog"]
    observed, missed = (np.ptp(shapes["targets", n].points, axis=0) for n in (1, 3))
    assert observed[:2] == pytest.approx([1.8, 4.5], abs=0.06)
    assert missed[:2] == pytest.approx([0.9, 0.9], abs=0.06)
