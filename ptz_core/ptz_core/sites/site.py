"""A place and its cameras, in metres and radians. `load_site` makes one."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.camera import SITE_FRAME, Camera, Mounted, StaticCamera
from ptz_core.cameras.framing import Outline
from ptz_core.cameras.model import CameraModel, View, is_framed
from ptz_core.cameras.observers import Observations, resolved_pairs
from ptz_core.descriptions.detector_quality import DetectorQuality
from ptz_core.descriptions.ground import LEVEL, Ground
from ptz_core.descriptions.target_class import PERSON, TargetClass
from ptz_core.errors import InputError
from ptz_core.geometry.objects import SiteObject
from ptz_core.geometry.solids import Solid
from ptz_core.sites.schema import (
    CoverageSection,
    IncidentSection,
    OriginSection,
    PlacementSection,
    PlannerSection,
    PriorityZoneSection,
    TagSection,
    VisionInputSection,
    WalkersSection,
)

if TYPE_CHECKING:
    from ptz_core.geometry.sight import LineOfSight


@dataclass(frozen=True)
class Requirements:
    """What counts as observed. Lengths are in metres, and the angle in radians."""

    pixels_per_metre: float = 125.0
    max_view_angle: float = math.radians(60)
    sample_spacing: float = 1.0
    target_height: float = PERSON.face_height  # of the point that must be resolved
    framing: str = "point"  # or body, or head
    detection_pixels_per_metre: float = 40.0  # at which a detector finds people in a PTZ picture
    target: TargetClass = PERSON  # a `Site` keeps these two the same as its own
    ground: Ground = LEVEL

    @property
    def outline(self) -> Outline:
        """What of a walker must be inside the picture."""
        if self.framing == "point":
            return Outline(0.0, self.target_height, self.target_height)
        return self.target.head_outline() if self.framing == "head" else self.target.outline()

    def points_at(self, positions: Floats) -> Floats:
        """The point (..., 3) that must be resolved, of a target at each position (..., 2)."""
        return self.ground.above(positions, self.target_height)

    def shows(self, camera: Camera, views: View | Floats, positions: Floats) -> Bools:
        """Which walkers are framed and resolved. Ignores occlusion.

        Views (..., 3) and floor positions (..., 2) broadcast.
        """
        views = np.asarray(views)
        points = self.points_at(positions)
        if self.framing == "point":
            return camera.resolves(views, points, self.pixels_per_metre)
        distance = np.linalg.norm(points - camera.position, axis=-1)
        shown = camera.model.is_in_range(views[..., 2], distance, self.pixels_per_metre)
        corners = camera.to_mount(self.outline.corners(camera.position, positions, self.ground))
        for corner in np.moveaxis(corners, -2, 0):
            shown = shown & is_framed(views, corner, camera.model.sensor_mm)
        return shown

    def aim(self, camera: Camera, positions: Floats) -> Floats:
        """Views (..., 3) that centre the walker at each floor position, zoomed just enough."""
        views = camera.aim(self.points_at(positions), self.pixels_per_metre)
        if self.framing != "point":
            middles = self.ground.above(positions, self.outline.middle)
            views[..., :2] = camera.aim(middles, 1.0)[..., :2]
        return views

    def can_show(self, camera: Camera, positions: Floats) -> Bools:
        """Which walkers some view frames and resolves. Ignores occlusion."""
        return self.shows(camera, self.aim(camera, positions), positions)


@dataclass(frozen=True, eq=False, kw_only=True)
class Site:
    """A floor, what stands on it, and its cameras. `load_site` makes one.

    Lengths are metres and angles radians. The site frame has z up.
    `floor` is the area in use, and `ground` gives its height.
    """

    path: Path
    floor: BaseGeometry
    obstacles: tuple[Solid, ...] = ()
    objects: Mapping[str, SiteObject] = field(default_factory=dict)
    models: Mapping[str, CameraModel] = field(default_factory=dict)
    cameras: Mapping[str, Camera] = field(default_factory=dict)
    static_cameras: Mapping[str, StaticCamera] = field(default_factory=dict)
    requirements: Requirements = Requirements()
    walkers: WalkersSection = field(default_factory=WalkersSection)
    priority_zones: tuple[PriorityZoneSection, ...] = ()
    tags: tuple[TagSection, ...] = ()
    incidents: tuple[IncidentSection, ...] = ()
    coverage: CoverageSection = field(default_factory=CoverageSection)
    placement: PlacementSection = field(default_factory=PlacementSection)
    frame: str = SITE_FRAME  # its name in TF; `Camera.frame` says `SITE_FRAME` for it all the same
    vision_inputs: tuple[VisionInputSection, ...] = ()
    has_walls: bool = True  # whether the floor's edges block sight, as well as walkers
    origin: OriginSection | None = None
    warnings: tuple[str, ...] = ()  # what looked like a mistake when it was loaded
    target: TargetClass = PERSON
    ground: Ground = LEVEL
    detector_quality: DetectorQuality = field(default_factory=DetectorQuality)
    planners: tuple[PlannerSection, ...] | None = None  # None runs all that are installed

    def __post_init__(self) -> None:
        needs = self.requirements
        if needs.target is not self.target or needs.ground is not self.ground:
            is_default = needs.target_height == needs.target.face_height
            height = self.target.face_height if is_default else needs.target_height
            needs = replace(needs, target=self.target, ground=self.ground, target_height=height)
            object.__setattr__(self, "requirements", needs)

    def with_person(self, height: float, width: float = PERSON.width) -> "Site":
        """This site as the settings `person_height` and `person_width` have it, in metres.

        Each one that is left at its default leaves the site's target as it is.
        """
        height = self.target.height if height == PERSON.height else height
        width = self.target.width if width == PERSON.width else width
        if (height, width) == (self.target.height, self.target.width):
            return self
        return replace(self, target=self.target.resized(height, width))

    @cached_property
    def _unposed(self) -> "Site | None":
        """The site that `with_posed` made this one from. The walls have not moved."""
        return None

    @cached_property
    def object_solids(self) -> tuple[Solid, ...]:
        """The objects that have a surface, as solids."""
        return tuple(item.solid for item in self.objects.values() if len(item.solid.triangles))

    @cached_property
    def solids(self) -> tuple[Solid, ...]:
        """All that blocks sight, apart from the floor's own walls."""
        return self.obstacles + self.object_solids

    @cached_property
    def _solid_corners(self) -> Floats:
        """The lowest and the highest corner of each solid's box, (2, solids, 3)."""
        low = [solid.triangles.min(axis=(0, 1), initial=np.inf) for solid in self.solids]
        high = [solid.triangles.max(axis=(0, 1), initial=-np.inf) for solid in self.solids]
        return np.reshape([low, high], (2, len(self.solids), 3))

    def solid_around(self, point: Floats) -> Solid | None:
        """The solid that a point is inside, if any."""
        # Boxes first, since a site may have thousands of cameras and as many solids.
        low, high = self._solid_corners
        near = np.flatnonzero(((low < point) & (point < high)).all(axis=1))
        return next((self.solids[n] for n in near if self.solids[n].encloses(point)), None)

    @cached_property
    def sight(self) -> "LineOfSight":
        """Lines of sight through this site. It is built on first use."""
        if self._unposed:
            return self._unposed.sight
        # Imported here so that a driver, which casts no rays, does not load Numba.
        from ptz_core.geometry.sight import LineOfSight

        return LineOfSight(self.floor if self.has_walls else None, self.solids)

    @cached_property
    def barriers(self) -> "LineOfSight":
        """What stops a walker: the solids and the floor's edges, with walls there or not."""
        if self._unposed:
            return self._unposed.barriers
        return self.sight if self.has_walls else replace(self, has_walls=True).sight

    @cached_property
    def walkable(self) -> BaseGeometry:
        """The floor, less what stands in a walker's way."""
        if self._unposed:
            return self._unposed.walkable
        blocked = shapely.union_all([solid.footprint_on(self.ground) for solid in self.solids])
        area = self.floor if blocked.is_empty else self.floor.difference(blocked.buffer(1e-3))
        shapely.prepare(area)
        return area

    @cached_property
    def located_cameras(self) -> Mapping[str, Camera]:
        """The cameras whose pose in the site is known: those not on a moving platform."""
        return {name: camera for name, camera in self.cameras.items() if camera.frame == SITE_FRAME}

    @cached_property
    def is_open(self) -> bool:
        """Whether nothing can block the sight between two points over the floor."""
        is_convex = self.floor.convex_hull.area <= self.floor.area * (1 + 1e-9)
        return not self.solids and (is_convex or not self.has_walls)

    @property
    def is_simulated(self) -> bool:
        """Whether any camera or image comes from the simulator."""
        return any(camera.is_simulated for camera in self.cameras.values()) or any(
            camera.source.type == "sim" for camera in self.static_cameras.values()
        )

    def height_of(self, camera: Mounted) -> float:
        """Metres from the ground up to a camera."""
        return float(self.ground.height_of(camera.position))

    def camera(self, name: str) -> Camera:
        """The PTZ camera of that name. Raises `InputError`, with the names, if there is none."""
        if name not in self.cameras:
            known = ", ".join(list(self.cameras)[:12]) or "none"
            raise InputError(f"no camera is called {name[:60]!r}; cameras: {known}", self.path)
        return self.cameras[name]

    def part(self, cameras: Collection[str] = (), zones: Collection[str] = ()) -> "Site":
        """The same place with only the named cameras and those of the named zones."""
        every = {**self.cameras, **self.static_cameras}
        all_zones = {camera.zone for camera in every.values() if camera.zone}
        for kind, names, known in (("camera", cameras, set(every)), ("zone", zones, all_zones)):
            for name in sorted(set(names) - known):
                listed = ", ".join(sorted(known)[:12]) or "none"
                raise InputError(f"no {kind} is called {name[:60]!r}; {kind}s: {listed}", self.path)
        kept = {*cameras, *(name for name, camera in every.items() if camera.zone in zones)}
        return replace(
            self,
            cameras={n: camera for n, camera in self.cameras.items() if n in kept},
            static_cameras={n: camera for n, camera in self.static_cameras.items() if n in kept},
        )

    @cached_property
    def rough_cameras(self) -> frozenset[str]:
        """The names of the cameras, static ones too, whose poses are only guesses."""
        every = [*self.cameras.values(), *self.static_cameras.values()]
        return frozenset(camera.name for camera in every if camera.is_rough)

    @property
    def has_rough_static(self) -> bool:
        """Whether the static cameras' tracks rest on the survey, so that they cannot check it."""
        return not self.rough_cameras.isdisjoint(self.static_cameras)

    def with_posed(self, cameras: Collection[Camera | StaticCamera]) -> "Site":
        """This site with some cameras replaced, as by `Camera.carried_by` or a correction."""
        if not cameras:
            return self
        heads = {c.name: c for c in cameras if isinstance(c, Camera)}
        static = {c.name: c for c in cameras if isinstance(c, StaticCamera)}
        site = replace(
            self,
            cameras={**self.cameras, **heads},
            static_cameras={**self.static_cameras, **static},
        )
        vars(site)["_unposed"] = self._unposed or self
        return site

    def observes(self, camera: Camera, view: View, points: Floats) -> Bools:
        """The definition of *observed*, for points (n, 3): framed, resolved and in clear sight."""
        seen = camera.resolves(view, points, self.requirements.pixels_per_metre)
        if seen.any():
            seen[seen] = self.sight.is_clear(camera.position, points[seen])
        return seen

    def watchers(self, views: Mapping[str, View], positions: Floats) -> Observations:
        """Which cameras observe the walker at each floor position (n, 2), as framing requires."""
        cameras = [camera for name, camera in self.located_cameras.items() if name in views]
        needs = self.requirements
        points = needs.points_at(positions)
        outline = None if needs.framing == "point" else needs.outline
        found = resolved_pairs(cameras, views, points, needs.pixels_per_metre, outline, self.ground)
        if not len(found.walkers):
            return found
        return found.only(self.sight.is_clear(found.eyes, points[found.walkers]))

    def observed_walkers(self, views: Mapping[str, View], positions: Floats) -> Bools:
        """Which floor positions (n, 2) at least one of the cameras observes."""
        seen = np.zeros(len(positions), dtype=bool)
        seen[self.watchers(views, positions).walkers] = True
        return seen
