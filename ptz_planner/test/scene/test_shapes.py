import numpy as np
import pytest
import shapely

from ptz_core.geometry.solids import box_triangles, prism_triangles
from ptz_core.tracking.tracks import Track
from ptz_planner.scene.camera_shapes import camera_shapes
from ptz_planner.scene.site_shapes import site_shapes
from ptz_planner.scene.surfaces import filling_triangles, sharp_edges
from ptz_planner.scene.target_shapes import target_shapes


@pytest.mark.parametrize("seed", range(20))
def test_triangles_fill_any_floor_once_and_face_up(seed):
    random = np.random.default_rng(seed)
    corridors = shapely.linestrings(random.uniform(0, 50, (6, 2, 2)).round(seed % 3))
    area = shapely.union_all(shapely.buffer(corridors, 1.0, cap_style="flat"))
    corners = filling_triangles(area)
    signed_areas = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 2
    assert signed_areas.min() > -1e-9 and signed_areas.sum() == pytest.approx(area.area)
    points = shapely.points(random.uniform(0, 50, (300, 1, 2)))
    assert (
        shapely.contains(shapely.polygons(corners), points).sum(1) == area.contains(points[:, 0])
    ).all()


def test_the_floor_is_opaque_and_solids_are_not(courtyard):
    faces = [shape for shape in site_shapes(courtyard) if shape.kind == "triangles"]
    (floor,) = (shape for shape in faces if shape.layer == "floor")
    assert shapely.union_all(shapely.polygons(floor.points[..., :2])).equals(courtyard.floor)
    assert floor.colour[3] == 1
    standing = [shape for shape in faces if shape.points[..., 2].max() > 0.5]
    assert {shape.layer for shape in standing} == {"obstacles", "objects"}
    for shape in standing:
        assert (1 - shape.colour[3]) ** 2 > 0.5  # through the front and the back


def test_a_solid_is_outlined_by_its_sharp_edges_alone():
    box = sharp_edges(box_triangles(np.zeros(3), np.array([1.0, 2, 3]), 0.4))
    lengths = np.sort(np.linalg.norm(box[:, 1] - box[:, 0], axis=1))
    assert lengths == pytest.approx(np.repeat([1, 2, 3], 4), abs=1e-5)
    drum = sharp_edges(prism_triangles(shapely.Point(0, 0).buffer(1, 6), 0, 1))
    assert len(drum) == 48 and (drum[:, 0, 2] == drum[:, 1, 2]).all()


def test_what_moves_is_drawn_in_proportion_to_the_site(make_site):
    def sizes(metres):
        corners = metres * np.array([[0, 0], [20, 0], [20, 14], [0, 14]])
        mount = {"name": "c", "model": "dome", "position": [metres, metres, 5 * metres]}
        site = make_site(floor={"polygon": corners.tolist()}, cameras=[mount])
        camera, tracks = site.cameras["c"], [Track(1, 0.0, np.full(2, 3.0), np.zeros(2))]
        shapes = camera_shapes(site, camera, camera.home, 0, (1, 1, 1, 1))
        shapes += target_shapes(site, tracks, {})
        return np.array([shape.size for shape in shapes if shape.kind != "triangles"])

    assert sizes(30) == pytest.approx(30 * sizes(1))
