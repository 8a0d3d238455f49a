import pytest
import trimesh
from scipy.spatial import KDTree

from ptz_core.errors import InputError

SHAPES = {
    "box": {"box": {"center": [9, 7, 1], "size": [2, 3, 2], "yaw_deg": 30}},
    "cylinder": {"cylinder": {"center": [9, 7, 1], "radius": 1.2, "height": 2}},
    "pyramid": {"pyramid": {"center": [9, 7, 1], "size": [2, 3, 2], "yaw_deg": 10}},
    "tetrahedron": {"pyramid": {"center": [9, 7, 2], "size": [2, 2, 2], "sides": 3}},
    "mesh": {"position": [9, 7, 2]},
}


@pytest.mark.parametrize("kind", SHAPES)
def test_samples_lie_on_the_surface_face_outward_and_leave_no_gap(make_site, tmp_path, kind):
    ball = trimesh.creation.icosphere(4)
    ball.invert()
    ball.export(tmp_path / "ball.stl")
    shape = SHAPES[kind] | ({"mesh": str(tmp_path / "ball.stl")} if kind == "mesh" else {})
    site = make_site(objects=[{"name": "thing", **shape}])
    thing = site.objects["thing"]
    points, normals = thing.samples(0.4)

    assert site.sight.is_clear(points + normals, points).all()
    assert all(thing.solid.encloses(point) for point in points[::5] - 0.005 * normals[::5])
    surface = trimesh.Trimesh(**trimesh.triangles.to_kwargs(thing.solid.triangles))
    anywhere = trimesh.sample.sample_surface(surface, 3000, seed=0)[0]
    assert KDTree(points).query(anywhere[anywhere[:, 2] > 1e-6])[0].max() < 0.4
    assert len(points) < 3 * surface.area / 0.4**2


def test_a_box_is_cut_into_whole_cells_and_loses_only_a_face_on_the_floor(make_site):
    boxes = [{"name": str(z), "box": {"center": [9, 7, z], "size": [2, 2.5, 2]}} for z in (1, 4)]
    counts = [len(o.samples(1.0).points) for o in make_site(objects=boxes).objects.values()]
    assert counts == [2 * 4 + 2 * 6 + 6, 2 * 4 + 2 * 6 + 2 * 6]


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ({}, "exactly one of"),
        (SHAPES["box"] | SHAPES["cylinder"], "exactly one of"),
        (SHAPES["box"] | {"scale": 2}, "only to a `mesh`"),
        ({"points": [{"position": [1, 1, 1], "normal": [0, 0, 0]}]}, "normal: must not be zero"),
    ],
)
def test_bad_objects_are_refused(make_site, shape, cause):
    with pytest.raises(InputError, match=rf"objects\[0\].*{cause}"):
        make_site(objects=[{"name": "thing", **shape}])
