"""A place and its cameras, in metres and radians. `load_site` makes one."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ptz_core.arrays import Bools, Floats
from ptz_core.cameras.camera import SITE_FRAME, Camera, Mounted, StaticCamera
from ptz_core.cameras.model import CameraModel, View
from ptz_core.cameras.observers import Observations, resolved_pairs
from ptz_core.descriptions.detector_quality import DetectorQuality
from ptz_core.descriptions.ground import LEVEL, Ground
from ptz_core.descriptions.target_class import PERSON, TargetClass, has_classes
from ptz_core.errors import InputError
from ptz_core.geometry.objects import SiteObject
from ptz_core.geometry.solids import Solid
from ptz_core.sites.requirements import Requirements as Requirements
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


@dataclass(frozen=True, eq=False, kw_only=True)
class Site:
    """A floor, what stands on it, and its cameras. `load_site` makes one.

    Lengths are metres and angles radians. The site frame has z up.
    `floor` is the area in use, and `ground` gives its height. `target` is the first class to
    follow, which is that of a track or a box that names none.
    """

    path: Path
    floor: BaseGeometry
    obstacles: tuple[Solid, ...] = ()
    objects: Mapping[str, SiteObject] = field(default_factory=dict)
    models: Mapping[str, CameraModel] = field(default_factory=dict)
    cameras: Mapping[str, Camera] = field(default_factory=dict)
    static_cameras: Mapping[str, StaticCamera] = field(default_factory=dict)
    requirements: Requirements = field(default_factory=Requirements)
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
    other_targets: tuple[TargetClass, ...] = ()
    has_edge: bool = True  # false for a robot with no plan, where `floor` is only where it starts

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
        if self.target.name != PERSON.name:
            return self
        height = self.target.height if height == PERSON.height else height
        width = self.target.width if width == PERSON.width else width
        if (height, width) == (self.target.height, self.target.width):
            return self
        return replace(self, target=self.target.resized(height, width))

    @cached_property
    def targets(self) -> Mapping[str, TargetClass]:
        """All classes to follow, by name, with `target` first."""
        others = (each for each in self.other_targets if each.name != self.target.name)
        return {each.name: each for each in (self.target, *others)}

    @property
    def has_classes(self) -> bool:
        """Whether it follows anything but people."""
        return has_classes(self.targets.values())

    def target_of(self, class_name: str) -> TargetClass:
        """The class of that name. An empty or an unknown name gives the first."""
        return self.targets.get(class_name, self.target)

    def for_class(self, class_name: str = "") -> "Site":
        """This site as if it had only that class, with its `requirements`.

        For the first class, those differ from the site's if it has a resolution of its own.
        """
        target = self.target_of(class_name)
        if target.name not in self._by_class:
            needs = self.requirements.of_class(target)
            if not self.other_targets and needs == self.requirements:
                return self
            site = replace(self, target=target, other_targets=(), requirements=needs)
            vars(site).update(_unposed=self._unposed or self, _by_class={target.name: site})
            self._by_class[target.name] = site
        return self._by_class[target.name]

    @cached_property
    def _by_class(self) -> dict[str, "Site"]:
        return {}

    @cached_property
    def _unposed(self) -> "Site | None":
        """The site that `with_posed` or `for_class` made this one from. Its walls are the same."""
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

        rises = Solid("ground", self.ground.triangles)
        return LineOfSight(self.floor if self.has_walls else None, (*self.solids, rises))

    @cached_property
    def extent(self) -> BaseGeometry:
        """Where targets may be: the floor or, if that has no edge, anywhere."""
        return self.floor if self.has_edge else shapely.box(-1e7, -1e7, 1e7, 1e7)

    @cached_property
    def barriers(self) -> "LineOfSight":
        """What stops a walker: the solids and the floor's edges, with walls there or not."""
        if self._unposed:
            return self._unposed.barriers
        if self.has_walls and self.ground.is_level:
            return self.sight
        return replace(self, has_walls=self.has_edge, ground=LEVEL).sight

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
        return not self.solids and self.ground.is_level and (is_convex or not self.has_walls)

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

    def watchers(
        self,
        views: Mapping[str, View],
        positions: Floats,
        classes: Sequence[str] = (),
        headings: Floats | None = None,
    ) -> Observations:
        """Which cameras observe the target at each floor position (n, 2), as framing requires.

        Each target may be given its class's name, and its heading in radians or NaN.
        """
        headings = np.full(len(positions), np.nan) if headings is None else headings
        if not (self.other_targets and len(classes)):
            return self.for_class()._watchers(views, positions, headings)
        names, parts = np.array([self.target_of(name).name for name in classes]), []
        for name in np.unique(names).tolist():
            rows = np.flatnonzero(names == name)
            found = self.for_class(name)._watchers(views, positions[rows], headings[rows])
            parts.append(found._replace(walkers=rows[found.walkers]))
        found = Observations(*map(np.concatenate, zip(*parts, strict=True)))
        order = {name: index for index, name in enumerate(self.cameras)}
        return found.only(np.argsort([order[name] for name in found.names], kind="stable"))

    def _watchers(
        self, views: Mapping[str, View], positions: Floats, headings: Floats
    ) -> Observations:
        cameras = [camera for name, camera in self.located_cameras.items() if name in views]
        needs, ground = self.requirements, self.ground
        points = needs.points_at(positions)
        outline = None if needs.framing == "point" else needs.outline
        boxes = self.target.corners(positions, headings, ground) if needs.frames_a_box else None
        resolution = needs.pixels_per_metre
        found = resolved_pairs(cameras, views, points, resolution, outline, ground, boxes)
        if not len(found.walkers):
            return found
        return found.only(self.sight.is_clear(found.eyes, points[found.walkers]))

    def observed_walkers(
        self,
        views: Mapping[str, View],
        positions: Floats,
        classes: Sequence[str] = (),
        headings: Floats | None = None,
    ) -> Bools:
        """Which floor positions (n, 2) at least one of the cameras observes; see `watchers`."""
        seen = np.zeros(len(positions), dtype=bool)
        seen[self.watchers(views, positions, classes, headings).walkers] = True
        return seen
