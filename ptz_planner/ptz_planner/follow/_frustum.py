"""The sides of a camera's picture, as lines on the floor that a target must be inside."""

import math

from ptz_core.kernels import njit
from ptz_planner.camera_records import CameraRecord, Pose
from ptz_planner.follow._bodies import BodyRecord

# One side of a frustum as a line on the floor: a·dx + b·dy + c is how many metres a target that
# stands dx, dy from the camera is inside it, from the bottom of its outline to the top. The fourth
# number is how much further inside a point is for each metre that it is higher.
Edge = tuple[float, float, float, float]


@njit(cache=True)
def depth_inside(edge: Edge, dx: float, dy: float) -> float:
    """The metres by which a target that stands dx, dy from the camera is inside the edge."""
    return edge[0] * dx + edge[1] * dy + edge[2]


@njit(cache=True)
def width_across(edge: Edge, side_x: float, side_y: float) -> float:
    """The metres by which an outline that reaches so far to its side is nearer to the edge."""
    return abs(edge[0] * side_x + edge[1] * side_y)


@njit(cache=True, error_model="numpy")
def frustum_edges(record: CameraRecord, pose: Pose, share: float) -> tuple[Edge, Edge, Edge, Edge]:
    """For that share of an outline's height, about its middle."""
    cos_pan, sin_pan = math.cos(pose[0]), math.sin(pose[0])
    cos_tilt, sin_tilt = math.cos(pose[1]), math.sin(pose[1])
    ahead = (cos_pan * cos_tilt, sin_pan * cos_tilt, sin_tilt)
    left = (-sin_pan, cos_pan, 0.0)
    up = (-cos_pan * sin_tilt, -sin_pan * sin_tilt, cos_tilt)
    wide, tall = half_tangents(record, pose[2])
    return (
        _edge(record, ahead, wide, left, -1.0, share),
        _edge(record, ahead, wide, left, 1.0, share),
        _edge(record, ahead, tall, up, -1.0, share),
        _edge(record, ahead, tall, up, 1.0, share),
    )


@njit(cache=True, error_model="numpy")
def half_tangents(record: CameraRecord, focal: float) -> tuple[float, float]:
    """Half the width and height of the picture at distance 1, less the camera's margin."""
    wide = record.half_sensor[0] / focal
    tall = record.half_sensor[1] / focal
    margin = record.margin
    return (wide - margin) / (1 + wide * margin), (tall - margin) / (1 + tall * margin)


@njit(cache=True, error_model="numpy")
def _edge(
    record: CameraRecord, ahead: Pose, tangent: float, sideways: Pose, sign: float, share: float
) -> Edge:
    x = ahead[0] * tangent + sideways[0] * sign
    y = ahead[1] * tangent + sideways[1] * sign
    z = ahead[2] * tangent + sideways[2] * sign
    r = record.rotation
    east = r[0, 0] * x + r[0, 1] * y + r[0, 2] * z
    north = r[1, 0] * x + r[1, 1] * y + r[1, 2] * z
    up = r[2, 0] * x + r[2, 1] * y + r[2, 2] * z
    scale = 1 / (math.sqrt(east * east + north * north) + 1e-12)
    low, high = up * record.outline_drops[0], up * record.outline_drops[1]
    offset = min(low, high) + (1 - share) * abs(high - low) / 2
    return east * scale, north * scale, offset * scale, up * scale


@njit(cache=True, error_model="numpy")
def edge_for(
    record: CameraRecord, edge: Edge, body: BodyRecord, dx: float, dy: float, share: float
) -> Edge:
    """The edge for a target of that body, whose samples lie about dx, dy from the camera."""
    up = edge[3]
    east, north = edge[0] + up * body.slope[0], edge[1] + up * body.slope[1]
    low = up * (record.outline_drops[0] + body.bottom)
    high = up * (record.outline_drops[1] + body.top)
    offset = min(low, high) + (1 - share) * abs(high - low) / 2
    offset -= up * (body.slope[0] * dx + body.slope[1] * dy)
    offset -= share * abs(east * body.along[0] + north * body.along[1])
    offset -= share * abs(east * body.across[0] + north * body.across[1])
    scale = 1 / (math.sqrt(east * east + north * north) + 1e-12)
    return east * scale, north * scale, offset * scale, up * scale
