"""The keys of a site file, in the file's own units. `docs/site-file.md` explains each."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from ptz_core.cameras.protocols import PROTOCOLS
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
    polygon: list[Pair] | None = None
    holes: list[list[Pair]] = []
    map: str | None = None


class PlacedMeshSection(Section):
    """Keys that put a mesh file in the site."""

    name: str
    mesh: str | None = None
    position: Triple = (0, 0, 0)
    rpy_deg: Triple = (0, 0, 0)
    scale: Positive = 1


class ObstacleSection(PlacedMeshSection):
    polygon: list[Pair] | None = None
    height: Positive | None = None


class BoxSection(Section):
    center: Triple
    size: tuple[Positive, Positive, Positive]
    yaw_deg: Number = 0


class PyramidSection(BoxSection):
    sides: Count = 4


class CylinderSection(Section):
    center: Triple
    radius: Positive
    height: Positive


class PointSection(Section):
    position: Triple
    normal: Triple | None = None


class ObjectSection(PlacedMeshSection):
    priority: Positive = 1
    box: BoxSection | None = None
    cylinder: CylinderSection | None = None
    pyramid: PyramidSection | None = None
    points: list[PointSection] | None = None


class ModelSection(Section):
    sensor_mm: tuple[Positive, Positive] | None = None
    pixels: tuple[PixelCount, PixelCount] = (1280, 720)
    focal_mm: tuple[Positive, Positive]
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
    min_focus_distance: NonNegative = 0
    zoom_curve: list[tuple[Fraction, Positive]] = []
    price: Positive = 1
    capacity: Count | None = None


class HomeSection(Section):
    pan_deg: Number | None = None
    tilt_deg: Number | None = None
    focal_mm: Positive | None = None


if TYPE_CHECKING:
    _DriverType = str
else:
    _DriverType = Literal[("sim", *PROTOCOLS, "joints")]


class DriverSection(Section):
    type: _DriverType = "sim"
    host: str | None = None
    port: Count | None = None
    username: str | None = None
    password_env: str | None = None
    https: bool = False
    certificate: str | None = None
    transport: Literal["udp", "udp-raw", "tcp", "serial"] | None = None
    device: str | None = None
    baud: Count = 9600
    address: Count = 1
    channel: Count | None = None
    steps_per_degree: Positive = 14.4
    zoom_steps: Count = 0
    reverse_pan: bool = False
    reverse_tilt: bool = False
    reverse_pan_velocity: bool = False
    reverse_tilt_velocity: bool = False
    options: dict[str, Any] = {}  # checked by the protocol that they belong to
    rate: Positive = 15
    video: str | None = None
    joints: list[str] = ["pan", "tilt"]
    state_topic: str = "/joint_states"
    command_topic: str = "/forward_position_controller/commands"
    emulate: bool = False
    quirks: list[str] = []


class DetectorSection(Section):
    type: Literal["background", "camshift", "onnx", "external"] = "background"
    hues_deg: list[Number] = []
    model: str | None = None
    input_size: PixelCount = 640
    class_id: Count = 0
    min_score: Fraction = 0.5


class CameraSection(Section):
    name: str
    model: str
    position: Triple
    rpy_deg: Triple = (0, 0, 0)
    home: HomeSection = HomeSection()
    frame: str | None = None
    zone: str = ""
    driver: DriverSection = DriverSection()
    detector: DetectorSection | None = None


class GroundPointSection(Section):
    pixel: Pair
    position: Pair


class CalibrationSection(Section):
    file: str | None = None
    pixels: tuple[PixelCount, PixelCount] | None = None
    horizontal_fov_deg: Positive | None = None
    ground_points: list[GroundPointSection] = []


class SourceSection(Section):
    type: Literal["sim", "topic", "video", "rtsp", "usb"] = "sim"
    fps: Positive | None = None
    topic: str | None = None
    path: str | None = None
    url: str | None = None
    device: str = "0"
    username: str | None = None
    password_env: str | None = None
    delay_s: NonNegative = 0


class StaticCameraSection(Section):
    name: str
    zone: str = ""
    position: Triple | None = None
    rpy_deg: Triple = (0, 0, 0)
    calibration: CalibrationSection = CalibrationSection()
    source: SourceSection = SourceSection()
    detector: DetectorSection = DetectorSection()


class RequirementsSection(Section):
    pixels_per_metre: Positive | None = None
    pixels_per_foot: Positive | None = None
    dori: Literal["detect", "observe", "recognise", "recognize", "identify"] | None = None
    max_view_angle_deg: Positive = 60
    sample_spacing: Positive = 1
    target_height: NonNegative = 1.6
    framing: Literal["point", "body", "head"] = "point"


class WalkersSection(Section):
    count: Count = 8
    speed: NonNegative = 1.2
    speed_sigma: NonNegative = 0.2
    direction_sigma_deg: NonNegative = 15
    cluster_size: Positive = 1


class BumpSection(Section):
    center: list[Number]
    weight: NonNegative = 1
    sigma: Positive = 1


class DensitySection(Section):
    base: NonNegative = 1
    bumps: list[BumpSection] = []


class SensingSection(Section):
    range: Positive | None = None
    kappa: Positive | None = None
    sigma: Positive | None = None
    lambda_: NonNegative | None = Field(default=None, alias="lambda")


class TagSearchSection(Section):
    size: Positive = 0.3
    weight: NonNegative = 10
    sigma: Positive = 0.8


class CoverageSection(SensingSection):
    dimensions: Literal["2", "3"] = "3"
    sensing: Literal["unlimited", "limited"] = "unlimited"
    cell: Positive | None = None
    heights: tuple[NonNegative, NonNegative] | None = None
    cameras: dict[str, SensingSection] = {}
    density: DensitySection = DensitySection()
    tags: TagSearchSection | None = None


class TagSection(Section):
    id: Count
    position: Triple
    rpy_deg: Triple = (0, 0, 0)
    size: Positive = 0.3


class IncidentSection(Section):
    name: str
    objects: list[str]
    every: Positive
    hold: Positive
    max_cameras: Count = 0


class ZoneSection(Section):
    polygon: list[Pair]
    weight: NonNegative = 10


class PriorityZoneSection(Section):
    polygon: list[Pair]
    priority: NonNegative


class ObjectiveWeightsSection(Section):
    coverage: NonNegative = 8
    handoff: NonNegative = 0.5
    overlap: NonNegative = 0.1
    overload: NonNegative = 8
    core: NonNegative = 200
    camera: NonNegative = 10


class PlacementSection(Section):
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
    reach_time: Positive = 3
    weights: ObjectiveWeightsSection = ObjectiveWeightsSection()
    points_of_interest: list[Pair] = []


class SiteFile(Section):
    format: Count = FORMAT
    floor: FloorSection
    obstacles: list[ObstacleSection] = []
    objects: list[ObjectSection] = []
    models: dict[str, ModelSection] = {}
    cameras: list[CameraSection] = []
    static_cameras: list[StaticCameraSection] = []
    requirements: RequirementsSection = RequirementsSection()
    walkers: WalkersSection = WalkersSection()
    priority_zones: list[PriorityZoneSection] = []
    tags: list[TagSection] = []
    incidents: list[IncidentSection] = []
    coverage: CoverageSection = CoverageSection()
    placement: PlacementSection = PlacementSection()
