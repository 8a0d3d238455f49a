import json

import numpy as np
import pytest
import trimesh

from ptz_core.errors import InputError, InputWarning
from ptz_core.formats.mesh_file import read_mesh

Z_UP_TO_Y_UP = trimesh.transformations.rotation_matrix(-np.pi / 2, [1, 0, 0])


def volume_of(triangles):
    """Positive for a closed surface whose faces look outward."""
    return np.linalg.det(triangles).sum() / 6


def area_of(triangles):
    return trimesh.triangles.area(triangles).sum()


def relative_obj(meshes):
    """As exporters write it that count vertices back from each object's end."""
    lines = []
    for mesh in meshes:
        lines += [
            "o part",
            *(f"v {x} {y} {z} 0.5 0.5 0.5" for x, y, z in mesh.vertices),
            "vn 0 0 1",
        ]
        lines += ["f " + " ".join(f"{n - len(mesh.vertices)}//-1" for n in f) for f in mesh.faces]
    return "\r\n".join(lines)


def save(folder, meshes, style):
    """All but the relative OBJ are written by trimesh."""
    path, whole = folder / f"mesh.{style[:4].strip('_').upper()}", trimesh.util.concatenate(meshes)
    if style in ("glb", "gltf"):
        scene = trimesh.Scene()
        for mesh in meshes:
            scene.add_geometry(mesh, transform=Z_UP_TO_Y_UP)
        content = scene.export(
            file_type=style, **{"embed_buffers": True} if style == "gltf" else {}
        )
        content = content["model.gltf"] if style == "gltf" else content
    elif style == "obj_relative":
        content = relative_obj(meshes)
    elif style == "stl_named_solid":
        content = b"solid" + whole.export(file_type="stl")[5:]
    else:
        content = whole.export(file_type=style)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


STYLES = ["stl", "stl_ascii", "stl_named_solid", "obj", "obj_relative", "glb", "gltf"]


@pytest.mark.filterwarnings("error::ptz_core.errors.InputWarning")
@pytest.mark.parametrize("style", STYLES)
def test_solids_read_back_facing_outward_however_they_were_wound(tmp_path, style):
    for seed in range(8):
        chance = np.random.default_rng(seed)
        hulls = [trimesh.convex.convex_hull(chance.random((12, 3)) + 2 * n) for n in range(2)]
        wound = []
        for hull in hulls:
            is_turned = chance.random((len(hull.faces), 1)) < chance.choice([0, 0.3, 1])
            faces = np.where(is_turned, hull.faces[:, ::-1], hull.faces)
            wound.append(trimesh.Trimesh(hull.vertices, faces, process=False))
        triangles = read_mesh(save(tmp_path, wound, style))
        assert volume_of(triangles) == pytest.approx(sum(hull.volume for hull in hulls), rel=1e-4)
        assert triangles.max(axis=(0, 1)) == pytest.approx(hulls[1].bounds[1], abs=1e-5)


@pytest.mark.parametrize("style", STYLES)
def test_damage_is_refused_or_harmless(tmp_path, survives_damage, style):
    survives_damage(save(tmp_path, [trimesh.creation.box()], style), read_mesh, 80)


def test_a_face_with_a_doorway_keeps_it_open(tmp_path):
    wall = [(0, 0), (4, 0), (4, 2), (6, 2), (6, 0), (10, 0), (10, 3), (0, 3)]
    for start in range(len(wall)):
        corners = "".join(f"v {x} 0 {z}\n" for x, z in wall[start:] + wall[:start])
        (tmp_path / "wall.obj").write_text(corners + "f 1 2 3 4 \\\n5 6 7 8\n")
        assert area_of(read_mesh(tmp_path / "wall.obj")) == pytest.approx(30 - 4)


def inverted_box_without(folder, side):
    box = trimesh.creation.box()
    faces = box.faces[box.face_normals @ side < 0.5][:, ::-1]
    return save(folder, [trimesh.Trimesh(box.vertices, faces)], "stl")


def test_an_inverted_box_that_is_open_below_is_turned_and_a_room_is_questioned(tmp_path):
    assert volume_of(read_mesh(inverted_box_without(tmp_path, [0, 0, -1]))) == pytest.approx(5 / 6)
    with pytest.warns(InputWarning, match="faces look inward"):
        assert volume_of(read_mesh(inverted_box_without(tmp_path, [0, 0, 1]))) < 0


def test_a_cavity_keeps_looking_inward(tmp_path):
    cavity = trimesh.creation.box()
    cavity.invert()
    path = save(tmp_path, [trimesh.creation.box([2, 2, 2]), cavity], "stl")
    assert volume_of(read_mesh(path)) == pytest.approx(7)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"extensionsRequired": ["KHR_draco_mesh_compression"]}, "Draco"),
        ({"extensionsRequired": ["EXT_meshopt_compression"]}, "meshopt"),
        ({"asset": {"version": "1.0"}}, "not glTF 2.0"),
        ({"nodes": [{"children": [0]}], "scenes": [{"nodes": [0]}]}, "not form a tree"),
    ],
)
def test_what_gltf_holds_that_we_cannot_read_is_named(tmp_path, change, message):
    path = save(tmp_path, [trimesh.creation.box()], "gltf")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        read_mesh(path)
