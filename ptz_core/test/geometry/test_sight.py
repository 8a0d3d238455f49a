from dataclasses import replace

import numpy as np
import pytest
import shapely
import trimesh
from PIL import Image

from ptz_core.cameras.model import View
from ptz_core.errors import InputError

L_SHAPE = [[0, 0], [20, 0], [20, 14], [12, 14], [12, 6], [0, 6]]
CORNER_CAMERA = [{"name": "a", "model": "dome", "position": [0, 0, 4]}]


@pytest.mark.parametrize("seed", range(4))
def test_sight_agrees_with_plane_geometry(make_site, seed):
    random = np.random.default_rng(seed)
    blocks = []
    for number in range(12):
        bearings = np.arange(7) * np.pi / 3.5
        star = random.uniform(0.3, 1.5, (7, 1)) * np.c_[np.cos(bearings), np.sin(bearings)]
        outline = (star + random.uniform(0, [20, 14])).tolist()
        blocks.append({"name": str(number), "polygon": outline, "height": random.uniform(1, 4)})
    site = make_site(floor={"polygon": L_SHAPE}, obstacles=blocks, cameras=[])
    starts = random.uniform([-1, -1, 4.1], [21, 15, 6], (1500, 3))
    ends = random.uniform([-1, -1, 0], [21, 15, 3.9], (1500, 3))

    def on_plan(a, b):
        return shapely.linestrings(np.stack([a[:, :2], b[:, :2]], axis=1))

    expected = shapely.covers(shapely.Polygon(L_SHAPE), on_plan(starts, ends))
    for block in blocks:
        share_above = (starts[:, 2:] - block["height"]) / (starts - ends)[:, 2:]
        low_part = on_plan(starts + (ends - starts) * share_above, ends)
        hit = shapely.intersects(shapely.Polygon(block["polygon"]), low_part)
        expected &= ~(hit & (share_above[:, 0] < 1))
    assert 100 < expected.sum() < 1400
    assert (site.sight.is_clear(starts, ends) == expected).all()


def test_a_camera_on_the_boundary_sees_in_and_along_but_not_out(make_site):
    site = make_site(floor={"polygon": L_SHAPE}, cameras=CORNER_CAMERA)
    points = np.array([[5, 3, 0], [20, 0, 1], [-1, -1, 1], [13, 13, 1.0]])
    assert site.sight.is_clear(np.array([0, 0, 4.0]), points).tolist() == [True, True, False, False]
    assert not site.sight.is_clear(np.array([0, 6, 4.0]), np.array([12, 14, 1.0]))


def test_a_surface_does_not_hide_itself_far_from_the_origin(make_site):
    box = {"center": [500_000, 4_000_000, 1], "size": [2, 2, 2]}
    floor = np.array([[-9, -9], [9, -9], [9, 9], [-9, 9]]) + box["center"][:2]
    site = make_site(
        floor={"polygon": floor.tolist()}, cameras=[], objects=[{"name": "b", "box": box}]
    )
    eye, near, far = np.array([[8, 1, 4], [1, 0.3, 0.2], [-1, 0.3, 0.2]]) + box["center"]
    assert site.sight.is_clear(eye, np.array([near, far])).tolist() == [True, False]


@pytest.mark.parametrize("kind", ["stl", "obj", "glb"])
def test_a_mesh_blocks_sight_and_is_walked_under(make_site, tmp_path, kind):
    path = tmp_path / f"sign.{kind}"
    trimesh.creation.box([2, 1, 4] if kind == "glb" else [2, 4, 1]).export(path)
    site = make_site(obstacles=[{"name": "sign", "mesh": str(path), "position": [10, 7, 3]}])
    starts = np.array([[0, 8.9, 3], [0, 9.1, 3], [0, 7, 2.4]])
    assert site.sight.is_clear(starts, starts + np.array([20, 0, 0])).tolist() == [0, 1, 1]
    assert site.walkable.area == site.floor.area


@pytest.mark.parametrize("kind", ["stl", "glb"])
def test_a_truncated_mesh_is_refused(make_site, tmp_path, kind):
    path = tmp_path / f"cut.{kind}"
    path.write_bytes(trimesh.creation.box().export(file_type=kind)[:-70])
    with pytest.raises(InputError, match=rf"obstacles\[0\].mesh: .*cut.{kind}"):
        make_site(obstacles=[{"name": "cut", "mesh": str(path)}])


@pytest.mark.parametrize(("suffix", "negate"), [("pgm", 0), ("png", 1)])
def test_a_map_is_its_free_cells_wherever_its_origin_points(make_site, tmp_path, suffix, negate):
    shades = np.random.default_rng(0).choice([0, 205, 254], (30, 40), p=[0.1, 0.1, 0.8])
    Image.fromarray((255 - shades if negate else shades).astype(np.uint8)).save(
        tmp_path / f"m.{suffix}"
    )
    (tmp_path / "m.yaml").write_text(
        f"image: m.{suffix}\nresolution: 0.5\norigin: [3, -2, 0.7]\nnegate: {negate}\n"
    )
    site = make_site(floor={"map": str(tmp_path / "m.yaml")}, cameras=[])
    rows, columns = np.indices(shades.shape)
    centres = 3 - 2j + 0.5 * np.exp(0.7j) * (columns + 0.5 + 1j * (29.5 - rows))
    assert (shapely.contains_xy(site.floor, centres.real, centres.imag) == (shades == 254)).all()


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "no such file"), (b"P5\n40 30\n255\nabc", "cut short")]
)
def test_a_missing_or_truncated_map_image_is_refused(make_site, tmp_path, content, cause):
    (tmp_path / "m.yaml").write_text("image: m.pgm\nresolution: 0.5\n")
    if content:
        (tmp_path / "m.pgm").write_bytes(content)
    with pytest.raises(InputError, match=f"m.yaml:1: image: .*m.pgm: .*{cause}"):
        make_site(floor={"map": str(tmp_path / "m.yaml")})


def test_nobody_walks_inside_a_tall_or_a_sunken_solid(make_site):
    tower = {"name": "t", "polygon": [[3, 3], [5, 3], [5, 5], [3, 5]], "height": 9}
    sunken = {"name": "s", "box": {"center": [10, 7, 1], "size": [3, 3, 6]}}
    site = make_site(obstacles=[tower], objects=[sunken])
    assert site.walkable.area == pytest.approx(20 * 14 - 4 - 9, abs=0.05)


def test_many_cameras_at_once_observe_what_each_does_alone(courtyard):
    courtyard = replace(courtyard, requirements=replace(courtyard.requirements, framing="point"))
    random = np.random.default_rng(0)
    places = random.uniform(-1, [25, 17], (6000, 2))
    views = {
        name: View(*random.uniform([-0.6, -0.5, 5], [0.6, -0.2, 20])) for name in courtyard.cameras
    }
    del views["south"]
    points = np.column_stack([places, np.full(6000, courtyard.requirements.target_height)])
    alone = [
        (name, walker)
        for name, view in views.items()
        for walker in np.flatnonzero(courtyard.observes(courtyard.cameras[name], view, points))
    ]
    found = courtyard.watchers(views, places)
    assert len(alone) > 100 and list(zip(found.names, found.walkers, strict=True)) == alone
