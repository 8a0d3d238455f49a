"""The generated scenery and figures, as the files and elements that Gazebo reads."""

import math
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.formats._sdf import add_values
from ptz_sim._figures import Body, Part
from ptz_sim._models.catalogue import Colour, fur_places
from ptz_sim._scenery import Surface, picture_of
from ptz_sim._textures import FUR

# Of an ellipsoid or a capsule. Gazebo's own have 2,000 triangles, too many to draw without a GPU.
_SIDES, _RINGS = 10, 6
_CELL = 8  # pixels of each colour in a figure's palette


def add_surface(link: Element, surface: Surface, folder: Path) -> None:
    """Write the surface's files to `meshes` in the folder, and show it on that link."""
    stem = f"meshes/{surface.name}"
    normals = np.broadcast_to(surface.normals[:, None], surface.triangles.shape)
    _write_mesh(folder / f"{stem}.obj", surface.triangles, normals, surface.uv)
    _write_texture(folder / f"{stem}.png", surface.texture)
    _add_visual(link, surface.name, f"{stem}.obj", f"{stem}.png", surface.is_lit)


def figure_model(body: Body, name: str, folder: Path) -> Element:
    """A static model with a visual for each bone. Its files go into the folder."""
    model = add_values(Element("model", name=name), {"static": "true"})
    link = SubElement(model, "link", name="body")
    pieces = [(part.bone, part.colour, *_shape_of(part)) for part in body.parts]
    for (bone, material), (triangles, normals) in body.meshes.items():
        normals = normals / body.scale
        normals /= np.maximum(np.linalg.norm(normals, axis=-1, keepdims=True), 1e-9)
        pieces.append((bone, body.colours[material], triangles * body.scale, normals))
    has_fur = body.target.form == "animal"
    cell = picture_of(FUR) if has_fur else np.full((_CELL, _CELL, 3), 255)
    palette = {colour: n for n, colour in enumerate(dict.fromkeys(piece[1] for piece in pieces))}
    texture = np.hstack([np.rint(cell * colour) for colour in palette]).astype(np.uint8)
    _write_texture(folder / f"{name}.png", texture)

    def uv_of(colour: Colour, triangles: Floats) -> Floats:
        within = fur_places(triangles / body.scale) if has_fur else np.full(2, 0.5)
        return np.asarray((within + np.array([palette[colour], 0])) / [len(palette), 1])

    for bone in sorted({piece[0] for piece in pieces}):
        shapes = [(*piece[2:], uv_of(*piece[1:3])) for piece in pieces if piece[0] == bone]
        triangles, normals = (np.concatenate([shape[n] for shape in shapes]) for n in (0, 1))
        uv = np.concatenate([np.broadcast_to(at, (len(each), 3, 2)) for each, _, at in shapes])
        _write_mesh(folder / f"{name}_{bone}.obj", triangles, normals, uv)
        _add_visual(link, f"bone_{bone}", f"{name}_{bone}.obj", f"{name}.png")
    return model


def _shape_of(part: Part) -> tuple[Floats, Floats]:
    """Triangles (n, 3, 3), and the normal at each corner. A capsule is a ball pulled apart."""
    upper = np.linspace(0, math.pi / 2, _RINGS // 2 + 1)
    rises = np.concatenate([-upper[::-1], upper if part.is_capsule else upper[1:]])[:, None]
    around = np.linspace(0, math.tau, _SIDES + 1)
    x, y = np.cos(rises) * np.cos(around), np.cos(rises) * np.sin(around)
    ball = np.stack([x, y, np.broadcast_to(np.sin(rises), x.shape)], axis=-1)
    radii = part.size[[0, 1, 0]] if part.is_capsule else part.size
    points, normals = part.centre + ball * radii, ball / radii
    if part.is_capsule:
        points[..., 2] += np.repeat([-1, 1], len(upper))[:, None] * part.size[2]

    def corners(grid: Floats) -> Floats:
        low, high = grid[:-1], grid[1:]
        lower = np.stack([low[1:, :-1], low[1:, 1:], high[1:, 1:]], axis=2)  # none at the poles
        higher = np.stack([low[:-1, :-1], high[:-1, 1:], high[:-1, :-1]], axis=2)
        return np.concatenate([lower, higher]).reshape(-1, 3, 3)

    return corners(points), corners(normals / np.linalg.norm(normals, axis=-1, keepdims=True))


def _write_mesh(path: Path, triangles: Floats, normals: Floats, uv: Floats) -> None:
    """Wavefront's OBJ, with three corners of its own for each triangle."""
    corners = np.arange(1, 3 * len(triangles) + 1).repeat(3)
    rows = (
        ("v %.4f %.4f %.4f\n", triangles),
        ("vn %.3f %.3f %.3f\n", normals),
        ("vt %.5f %.5f\n", uv),
        ("f %d/%d/%d %d/%d/%d %d/%d/%d\n", corners),
    )
    with path.open("w") as file:
        for form, values in rows:
            file.write(form * (values.size // form.count("%")) % tuple(values.ravel().tolist()))


def _write_texture(path: Path, rgb: Image) -> None:
    path.write_bytes(cv2.imencode(".png", rgb[..., ::-1])[1].tobytes())


def _add_visual(link: Element, name: str, mesh: str, texture: str, is_lit: bool = True) -> None:
    maps = {"albedo_map" if is_lit else "emissive_map": texture, "metalness": 0, "roughness": 1}
    colour = "diffuse" if is_lit else "emissive"
    material = {colour: "1 1 1 1", "specular": "0 0 0 1", "pbr": {"metal": maps}}
    values = {"geometry": {"mesh": {"uri": mesh}}, "material": material, "cast_shadows": "false"}
    add_values(SubElement(link, "visual", name=name), values)
