"""The keys of a site file, in the file's own units. `docs/site-file.md` explains each."""

from typing import Any, Literal

from pydantic import Field

from ptz_core.descriptions.detector_quality import DetectorQuality
from ptz_core.descriptions.target_class import PERSON
from ptz_core.formats.validation import (
    Count,
    Fraction,
    NonNegative,
    Number,
    PixelCount,
    Positive,
    Section,
)

FORMAT = 1

Pair = tuple[Number, Number]
Triple = tuple[Number, Number, Number]


class FloorSection(Section):
    """`floor`: an outline in metres or a ROS map, less any holes."""

    polygon: list[Pair] | None = None
    holes: list[list[Pair]] = []
    map: str | None = None
    walls: bool = True
    heights: Any = None  # a list of [x, y, z], or the name of a table


class OriginSection(Section):
    """`origin`: where on Earth (0, 0) is, in WGS 84. Then x is east and y is north."""

    latitude_deg: Number
    longitude_deg: Number


class PlacedMeshSection(Section):
    """Keys that put a mesh file in the site."""

    name: str
    mesh: str | None = None
    position: Triple = (0, 0, 0)
    rpy_deg: Triple = (0, 0, 0)
    scale: Positive = 1


class ObstacleSection(PlacedMeshSection):
    """An entry of `obstacles`: a prism that stands on the floor, or a mesh."""

    polygon: list[Pair] | None = None
    height: Positive | None = None


class BoxSection(Section):
    """An object's `box`, in metres."""

    center: Triple
    size: tuple[Positive, Positive, Positive]
    yaw_deg: Number = 0


class PyramidSection(BoxSection):
    """An object's `pyramid`, which fills its box."""

    sides: Count = 4


class CylinderSection(Section):
    """An object's upright `cylinder`, in metres."""

    center: Triple
    radius: Positive
    height: Positive


class PointSection(Section):
    """One of an object's `points`. Without a normal, it may be seen from any side."""

    position: Triple
    normal: Triple | None = None


class ObjectSection(PlacedMeshSection):
    """An entry of `objects`, with exactly one shape."""

    priority: Positive = 1
    box: BoxSection | None = None
    cylinder: CylinderSection | None = None
    pyramid: PyramidSection | None = None
    points: list[PointSection] | None = None


class ModelSection(Section):
    """An entry of `models`: a camera's data sheet."""

    sensor_mm: tuple[Positive, Positive] | None = None
    pixels: tuple[PixelCount, PixelCount] = (1280, 720)
    focal_mm: tuple[Positive, Positive] | None = None
    horizontal_fov_deg: tuple[Positive, Positive] | None = None
    pan_deg: Pair = (-180, 180)
    tilt_deg: Pair = (-90, 20)
    pan_speed_deg_s: Positive = 90
    tilt_speed_deg_s: Positive = 90
    zoom_speed_mm_s: Positive = 20
    pan_acceleration_deg_s2: Positive | None = None
    tilt_acceleration_deg_s2: Positive | None = None
    zoom_acceleration_mm_s2: Positive | None = None
    latency_s: NonNegative = 0
    backlash_deg: NonNegative = 0
    video_delay_s: NonNegative = 0
    exposure_s: NonNegative = 0
    sensor_noise: NonNegative = 0
    position_delay_s: NonNegative = 0
    position_step_deg: NonNegative = 0
    position_at_rest: bool = False
    min_focus_distance: NonNegative = 0
    zoom_curve: list[tuple[Fraction, Positive]] = []
    price: Positive = 1
    capacity: Count | None = None


class HomeSection(Section):
    """A camera's `home`: the view that it starts from."""

    pan_deg: Number | None = None
    tilt_deg: Number | None = None
    focal_mm: Positive | None = None


class DriverSection(Section):
    """A camera's `driver`: its protocol, and how to reach it."""

    type: str = "sim"
    host: str | None = None
    port: Count | None = None
    username: str | None = None
    password_env: str | None = None
    https: bool = False
    certificate: str | None = None
    transport: Literal["udp", "udp-raw", "udp-listen", "tcp", "serial"] | None = None
    device: str | None = None
    baud: Count = 9600
    address: Count = 1
    channel: Count | None = None
    steps_per_degree: Positive = 14.4
    zoom_steps: Count = 0
    stabilized: bool | None = None
    reverse_pan: bool = False
    reverse_tilt: bool = False
    reverse_pan_velocity: bool = False
    reverse_tilt_velocity: bool = False
    options: dict[str, Any] = {}  # checked by the protocol that they belong to
    rate: Positive = 15
    position: Literal["reported", "pictures"] = "reported"
    scenery_map: str | None = None
    video: str | None = None
    small_video: str | None = None
    joints: list[str] = ["pan", "tilt"]
    state_topic: str = "/joint_states"
    command_topic: str = "/forward_position_controller/commands"
    command_type: Literal["position", "trajectory"] | None = None
    emulate: bool = False
    quirks: list[str] = []


class DetectorSection(Section):
    """A camera's `detector`: what finds people in its pictures."""

    type: str = "background"
    hues_deg: list[Number] = []
    model: str | None = None
    input_size: PixelCount = 640
    class_id: Count = 0
    min_score: Fraction = 0.5
    options: dict[str, Any] = {}  # checked by the detector that they belong to


class CameraSection(Section):
    """An entry of `cameras`. Its pose is in `frame`, which is the site's by default."""

    name: str
    model: str
    position: Triple
    rpy_deg: Triple = (0, 0, 0)
    home: HomeSection = HomeSection()
    frame: str | None = None
    zone: str = ""
    driver: DriverSection = DriverSection()
    detector: DetectorSection | None = None
    example: bool = False
    accuracy: Literal["measured", "rough"] = "measured"


class GroundPointSection(Section):
    """A pixel, and the place on the floor that it shows, in metres."""

    pixel: Pair
    position: Pair


class CalibrationSection(Section):
    """A static camera's `calibration`: its lens, and perhaps its pose."""

    file: str | None = None
    pixels: tuple[PixelCount, PixelCount] | None = None
    horizontal_fov_deg: Positive | None = None
    ground_points: list[GroundPointSection] = []


class SourceSection(Section):
    """A static camera's `source`: where its pictures come from."""

    type: Literal["sim", "topic", "video", "rtsp", "usb"] = "sim"
    fps: Positive | None = None
    topic: str | None = None
    path: str | None = None
    url: str | None = None
    device: str = "0"
    username: str | None = None
    password_env: str | None = None
    delay_s: NonNegative = 0
    exposure_s: NonNegative = 0
    sensor_noise: NonNegative = 0


class StaticCameraSection(Section):
    """An entry of `static_cameras`."""

    name: str
    zone: str = ""
    position: Triple | None = None
    rpy_deg: Triple = (0, 0, 0)
    calibration: CalibrationSection = CalibrationSection()
    source: SourceSection = SourceSection()
    detector: DetectorSection = DetectorSection()
    accuracy: Literal["measured", "rough"] = "measured"


class ResolutionSection(Section):
    """Keys of which one may give a required resolution."""

    pixels_per_metre: Positive | None = None
    pixels_per_foot: Positive | None = None
    dori: Literal["detect", "observe", "recognise", "recognize", "identify"] | None = None


class RequirementsSection(ResolutionSection):
    """`requirements`: what counts as observed."""

    max_view_angle_deg: Positive = 60
    sample_spacing: Positive = 1
    target_height: NonNegative = PERSON.face_height
    framing: Literal["point", "body", "head"] = "point"
    detection_pixels_per_metre: Positive | None = None


class TargetSection(ResolutionSection):
    """An entry of `targets`. `size` is length, width and height in metres, and `speed` in m/s."""

    size: tuple[Positive, Positive, Positive] | None = None
    speed: Positive | None = None
    priority: NonNegative = 1
    labels: list[str] = []
    like: str | None = None  # the known class from which it takes what it does not give


class DetectorQualitySection(Section):
    """`detector_quality`: how the detectors err. See `DetectorQuality`."""

    recall: Fraction = DetectorQuality.recall
    false_boxes: NonNegative = DetectorQuality.false_boxes
    edge_noise: Fraction = DetectorQuality.edge_noise
    least_pixels: NonNegative = DetectorQuality.least_pixels
    rate: Positive = DetectorQuality.rate


class WalkersSection(Section):
    """`walkers`: the simulator's crowd, with speeds in m/s."""

    count: Count = 8
    speed: NonNegative = PERSON.speed
    speed_sigma: NonNegative = 0.2
    direction_sigma_deg: NonNegative = 15
    cluster_size: Positive = 1
    pass_through: bool = False  # each other
    classes: dict[str, Count] | None = None  # how many of each, in place of `count`


class BumpSection(Section):
    """A Gaussian bump of event density, in metres."""

    center: list[Number]
    weight: NonNegative = 1
    sigma: Positive = 1


class DensitySection(Section):
    """`coverage.density`: a level base, and bumps on it."""

    base: NonNegative = 1
    bumps: list[BumpSection] = []


class SensingSection(Section):
    """The cover planner's sensing model. `range` and `sigma` are in metres."""

    range: Positive | None = None
    kappa: Positive | None = None
    sigma: Positive | None = None
    lambda_: NonNegative | None = Field(default=None, alias="lambda")


class TagSearchSection(Section):
    """`coverage.tags`: the side of the tags to look for, and the bump that each adds."""

    size: Positive = 0.3
    weight: NonNegative = 10
    sigma: Positive = 0.8


class CoverageSection(SensingSection):
    """`coverage`: what the cover planner covers, and how."""

    dimensions: Literal["2", "3"] = "3"
    sensing: Literal["unlimited", "limited"] = "unlimited"
    cell: Positive | None = None
    heights: tuple[NonNegative, NonNegative] | None = None
    cameras: dict[str, SensingSection] = {}
    density: DensitySection = DensitySection()
    tags: TagSearchSection | None = None


class TagSection(Section):
    """An entry of `tags`: an AprilTag, whose black square is `size` metres wide."""

    id: Count
    position: Triple
    rpy_deg: Triple = (0, 0, 0)
    size: Positive = 0.3


class IncidentSection(Section):
    """An entry of `incidents`: a dispatch that recurs. `every` and `hold` are in seconds."""

    name: str
    objects: list[str]
    every: Positive
    hold: Positive
    max_cameras: Count = 0


class ZoneSection(Section):
    """An entry of `placement.important`: floor that counts `weight` times."""

    polygon: list[Pair]
    weight: NonNegative = 10


class PriorityZoneSection(Section):
    """An entry of `priority_zones`: floor on which a target counts `priority` times."""

    polygon: list[Pair]
    priority: NonNegative


class ObjectiveWeightsSection(Section):
    """`placement.weights`: the terms of the `overload` method's objective."""

    coverage: NonNegative = 8
    handoff: NonNegative = 0.5
    overlap: NonNegative = 0.1
    overload: NonNegative = 8
    core: NonNegative = 200
    camera: NonNegative = 10


class PlacementSection(Section):
    """`placement`: where cameras may go, and the load to plan for, in metres and seconds."""

    model: str | None = None
    models: list[str] = []
    heights: list[NonNegative] = [3]
    max_range: Positive | None = None
    mount: Any = "anywhere"
    no_mount: list[list[Pair]] = []
    important: list[ZoneSection] = []
    min_coverage: Fraction = 0.95
    budget: Positive | None = None
    cell: Positive | None = None
    arrival_rate: Positive = 0.05
    residence_time: Positive | None = None
    walking_speed: Positive = 0.5
    handoff_time: NonNegative = 1
    max_overload: Fraction = 0.1
    min_handoff: Fraction | None = None
    reach_time: Positive = 3
    weights: ObjectiveWeightsSection = ObjectiveWeightsSection()
    points_of_interest: list[Pair] = []


class VisionInputSection(Section):
    """An entry of `vision_inputs`: boxes in the pictures of `camera`, or without one in space."""

    topic: str
    camera: str | None = None
    classes: list[str] = ["person", "pedestrian", "0"]
    min_score: Fraction = 0.3
    sigma: Positive = 0.15


class PlannerSection(Section):
    """An entry of `planners`: a planner from another package."""

    name: str
    type: str | None = None  # an entry point or `module:Class`; by default, the name
    outranks_follow: bool = False


class SiteFile(Section):
    """The whole file."""

    format: Count = FORMAT
    frame: str | None = None
    floor: FloorSection | None = None
    origin: OriginSection | None = None
    obstacles: list[ObstacleSection] = []
    vision_inputs: list[VisionInputSection] = []
    objects: list[ObjectSection] = []
    models: dict[str, ModelSection] = {}
    cameras: list[CameraSection] = []
    static_cameras: list[StaticCameraSection] = []
    requirements: RequirementsSection = RequirementsSection()
    targets: dict[str, TargetSection | None] = {}
    detector_quality: DetectorQualitySection = DetectorQualitySection()
    walkers: WalkersSection = WalkersSection()
    priority_zones: list[PriorityZoneSection] = []
    tags: list[TagSection] = []
    incidents: list[IncidentSection] = []
    coverage: CoverageSection = CoverageSection()
    placement: PlacementSection = PlacementSection()
    planners: list[PlannerSection] | None = None
