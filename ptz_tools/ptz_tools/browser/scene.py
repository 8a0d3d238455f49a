"""Keeps a viser scene equal to a list of shapes, sending only what has changed."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import viser

from ptz_core.sites.site import Site
from ptz_planner.scene.shapes import Shape, overview_of

# The layers that are left out until their box is ticked.
_DETAILS = {"frusta": "Frusta", "voronoi_cells": "Cover's cells", "density": "Likely places"}


class Scene:
    """The 3D view, which starts with the whole floor in sight."""

    def __init__(self, server: viser.ViserServer, site: Site) -> None:
        self._server = server
        self._drawn: dict[str, tuple[Shape, Any]] = {}
        middle, distance = overview_of(site)
        # As in RViz, the depth buffer must tell the floor from what lies on it.
        server.initial_camera.near, server.initial_camera.far = distance / 100, distance * 100
        middle[0] += 0.19 * distance  # the panel covers the right of the page
        server.initial_camera.fov, server.initial_camera.look_at = 0.75, middle
        server.initial_camera.position = middle + np.array([0, -0.55, 0.8]) * 1.1 * distance
        with server.gui.add_folder("Show more", expand_by_default=False, order=1e9):
            self._details = {
                key: server.gui.add_checkbox(text, False) for key, text in _DETAILS.items()
            }

    def show(self, shapes: Iterable[Shape]) -> None:
        """Draw these shapes, but for the layers that are switched off, and remove all others."""
        hidden = {layer for layer, box in self._details.items() if not box.value}
        wanted = {f"/{s.layer}/{s.id}": s for s in shapes if s.layer not in hidden}
        with self._server.atomic():
            for name in self._drawn.keys() - wanted.keys():
                self._drawn.pop(name)[1].remove()
            for name, shape in wanted.items():
                old, handle = self._drawn.get(name, (None, None))
                if old is None or _style(old) != _style(shape):
                    handle = self._add(name, shape)
                elif not np.array_equal(old.points, shape.points):
                    for attribute, value in _geometry(shape).items():
                        setattr(handle, attribute, value)
                self._drawn[name] = shape, handle

    def _add(self, name: str, shape: Shape) -> Any:
        scene, geometry = self._server.scene, _geometry(shape)
        colour = np.round(255 * np.array(shape.colour[:3])).astype(np.uint8)
        if shape.kind == "text":
            return scene.add_label(name, shape.text, anchor="bottom-center", **geometry)
        if shape.kind == "lines":
            # In pixels, so that lines show on a site of any size.
            return scene.add_line_segments(
                name, colors=colour, thickness=2.0, thickness_units="screen", **geometry
            )
        if shape.kind == "spheres":
            style: dict[str, Any] = {"point_shape": "circle", "precision": "float32"}
            return scene.add_point_cloud(
                name, colors=colour, point_size=shape.size, **style, **geometry
            )
        return scene.add_mesh_simple(
            name,
            color=colour,
            opacity=shape.colour[3] if shape.colour[3] < 1 else None,
            side="double",
            flat_shading=True,
            cast_shadow=False,
            receive_shadow=False,
            **geometry,
        )


def _style(shape: Shape) -> tuple[object, ...]:
    return shape.kind, shape.colour, shape.size, shape.text


def _geometry(shape: Shape) -> dict[str, Any]:
    points = shape.points.reshape(-1, 3).astype(np.float32)
    if shape.kind == "text":
        return {"position": points[0]}
    if shape.kind == "triangles":
        return {"vertices": points, "faces": np.arange(len(points), dtype=np.uint32).reshape(-1, 3)}
    return {"points": points.reshape(-1, 2, 3) if shape.kind == "lines" else points}
