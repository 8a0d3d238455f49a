"""Between shapes and RViz markers."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from ptz_core.cameras.camera import SITE_FRAME
from ptz_planner.scene.shapes import Shape

_TYPES = {
    "lines": Marker.LINE_LIST,
    "triangles": Marker.TRIANGLE_LIST,
    "spheres": Marker.SPHERE_LIST,
    "text": Marker.TEXT_VIEW_FACING,
}
_KINDS: dict[int, Any] = {number: kind for kind, number in _TYPES.items()}


def to_marker(shape: Shape) -> Marker:
    """The shape as a marker in the site frame. An empty shape deletes its marker."""
    red, green, blue, alpha = shape.colour
    marker = Marker(
        header=Header(frame_id=SITE_FRAME),
        ns=shape.layer,
        id=shape.id,
        type=_TYPES[shape.kind],
        action=Marker.ADD if shape.points.size else Marker.DELETE,
        color=ColorRGBA(r=red, g=green, b=blue, a=alpha),
        text=shape.text,
    )
    points = [Point(x=x, y=y, z=z) for x, y, z in shape.points.reshape(-1, 3).tolist()]
    if shape.kind == "text":
        marker.pose.position, marker.scale.z = points[0], shape.size
        # RViz takes this for the width of a space, which would otherwise be about a metre.
        marker.scale.x = shape.size / 3
    elif shape.kind == "lines":
        marker.points, marker.scale.x = points, shape.size
    else:
        marker.points = points
        marker.scale = Vector3(x=shape.size, y=shape.size, z=shape.size)
    return marker


def from_marker(marker: Marker) -> Shape:
    """The shape of a marker that `to_marker` made."""
    kind, c = _KINDS[marker.type], marker.color
    points = np.array([(p.x, p.y, p.z) for p in marker.points or [marker.pose.position]])
    size = marker.scale.z if kind == "text" else marker.scale.x
    return Shape(marker.ns, marker.id, kind, points, (c.r, c.g, c.b, c.a), size, marker.text)
