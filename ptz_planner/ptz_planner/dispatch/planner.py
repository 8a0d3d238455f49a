"""From an incident to a plan."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy import sparse

from ptz_core.arrays import Ints
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.geometry.objects import Points, SiteObject
from ptz_core.geometry.surface_samples import Samples
from ptz_core.sites.site import Site
from ptz_planner.dispatch._tours import in_order, of_best_cameras, with_repeated_cameras
from ptz_planner.dispatch.annealing import anneal
from ptz_planner.dispatch.bound import relaxed_bound
from ptz_planner.dispatch.candidates import Candidates, fit_candidates
from ptz_planner.dispatch.centring import centred
from ptz_planner.dispatch.exact import whole_program
from ptz_planner.dispatch.margins import Margins, at_its_worst
from ptz_planner.dispatch.problem import Problem, Solution
from ptz_planner.dispatch.reduction import unbeaten_views
from ptz_planner.dispatch.request import DispatchRequest
from ptz_planner.dispatch.solvers import solve
from ptz_planner.dispatch.visibility import Status, Surface, sample_objects, sight_samples
from ptz_planner.integer_program import check_solver
from ptz_planner.mps import write_mps
from ptz_planner.progress import Progress


@dataclass(frozen=True, eq=False)
class Plan:
    """A view for each camera that is sent, and what becomes of every sample."""

    views: Mapping[str, View]  # of the dispatched cameras
    surface: Surface
    status: Ints  # a `Status` for each sample
    bound: float  # on `value`, over the candidate views
    is_optimal: bool  # over the candidate views
    meets_goal: bool
    # Each camera's views in turn, of which `views` has the first.
    tours: Mapping[str, tuple[View, ...]] = field(default_factory=dict)

    @property
    def all_views(self) -> list[tuple[str, View]]:
        """Every view with its camera, each camera's in their order."""
        tours = self.tours or {name: (view,) for name, view in self.views.items()}
        return [(name, view) for name, views in tours.items() for view in views]

    @property
    def covered(self) -> int:
        """How many samples it covers."""
        return int((self.status == Status.COVERED).sum())

    @property
    def total(self) -> int:
        """How many samples the objects have."""
        return len(self.status)

    @property
    def value(self) -> float:
        """The summed priority of the covered samples."""
        return float(self.surface.priorities[self.status == Status.COVERED].sum())

    @property
    def uncovered(self) -> dict[str, int]:
        """How many samples are left for each reason, such as `occluded`."""
        counts = np.bincount(self.status, minlength=len(Status))
        return {s.name.lower(): int(counts[s]) for s in Status if s is not Status.COVERED}

    def describe(self) -> str:
        """The plan in one line."""
        text = f"{len(self.views)} cameras cover {self.covered:,} of {self.total:,} samples"
        if len(self.all_views) > len(self.views):
            text += f" in {len(self.all_views):,} views"
        reasons = [f"{n:,} {why.replace('_', ' ')}" for why, n in self.uncovered.items() if n]
        return f"{text}; uncovered: {', '.join(reasons)}" if reasons else text


class Incident:
    """A request with its samples and candidate views, ready for any method."""

    def __init__(
        self,
        site: Site,
        request: DispatchRequest,
        progress: Progress,
        doubts: Mapping[str, Margins] | None = None,
    ) -> None:
        check_solver(request.solver)
        self.site, self.request = site, request
        self.surface = surface = sample_objects(site, list(dict.fromkeys(request.objects)))
        busy = {site.camera(name).name for name in request.leave_alone}
        self._cameras: list[Camera] = []
        self._aim_margins: list[float] = []
        for name, camera in site.located_cameras.items():
            own = (doubts or {}).get(name, Margins())
            self._cameras.append(at_its_worst(camera, max(request.zoom_margin, own.zoom)))
            self._aim_margins.append(float(own.aim))
        self._sighted, self._status = sight_samples(site, surface, self._cameras)
        margin = request.pointing_margin
        fitted = fit_candidates(
            site, surface, self._cameras, self._sighted, margin, progress, self._aim_margins
        )
        self._status[fitted.covers.indices] = Status.CAMERA_BUSY
        is_free = np.array([camera.name not in busy for camera in self._cameras], bool)
        fitted = fitted.only(is_free[fitted.cameras])

        # With whole weights, the solvers can value one sample above any number of cameras.
        hundredths = np.round(surface.priorities * 100).astype(np.int64)
        unit = max(int(np.gcd.reduce(hundredths)), 1)
        weights, self._priority_per_weight = hundredths // unit, unit / 100
        share = request.coverage_goal
        goal = math.ceil(share * weights.sum() - 1e-9) if share < 1 else math.inf
        budget = request.max_cameras or math.inf
        self._bound_of_all: float | None = None  # once some cameras have been set aside
        if request.shots > 1:
            whole = Problem(fitted.cameras, fitted.covers, weights, budget, goal)
            self._candidates, self.problem = self._with_shots(fitted, whole, progress)
            return
        while not (keep := unbeaten_views(Problem(fitted.cameras, fitted.covers, weights))).all():
            fitted = fitted.only(keep)
        self._candidates = fitted
        self.problem = Problem(fitted.cameras, fitted.covers, weights, budget, goal)

    def _with_shots(
        self, fitted: Candidates, problem: Problem, progress: Progress
    ) -> tuple[Candidates, Problem]:
        """The solvers count views, so a limit on cameras is met by choosing those first."""
        shots = self.request.shots
        if problem.budget < problem.camera_count:
            every_shot, _ = with_repeated_cameras(problem, shots)
            self._bound_of_all = relaxed_bound(every_shot, 0, progress.within(1))
            fitted = fitted.only(of_best_cameras(problem, shots))
            problem = replace(problem, cameras=fitted.cameras, covers=fitted.covers)
        repeated, rows = with_repeated_cameras(problem, shots)
        return Candidates(fitted.cameras[rows], fitted.views[rows], repeated.covers), repeated

    def plan(self, solution: Solution, starts: Mapping[str, View] | None = None) -> Plan:
        """Centre the views, and count what they cover by the camera model itself.

        Each camera's views are ordered from its view in `starts`, or else from its home.
        """
        chosen, status = defaultdict[str, list[View]](list), self._status.copy()
        points = self.surface.points
        resolution = self.site.requirements.pixels_per_metre
        for row in np.sort(solution.views):
            index = self._candidates.cameras[row]
            camera, sighted = self._cameras[index], self._sighted[index]
            fitted = View(*self._candidates.views[row])
            view = centred(camera, fitted, points[self.problem.members(row)])
            chosen[camera.name].append(view)
            # With a margin, a sample that is framed by luck does not count.
            has_margin = self.request.pointing_margin or self._aim_margins[index]
            claimed = self.problem.members(row) if has_margin else sighted
            status[claimed[camera.resolves(view, points[claimed], resolution)]] = Status.COVERED
        value = int(self.problem.weights[status == Status.COVERED].sum())
        if self._bound_of_all is not None:
            solution = Solution(solution.views, self._bound_of_all, value >= self._bound_of_all)
        bound = max(solution.bound, value) * self._priority_per_weight
        meets_goal = value >= min(self.problem.goal, int(self.problem.weights.sum()))
        tours, cameras = {}, {camera.name: camera for camera in self._cameras}
        for name, own in chosen.items():
            camera = cameras[name]
            start = (starts or {}).get(name, camera.home)
            tours[name] = in_order(camera.model, start, list(dict.fromkeys(own)))
        views = {name: tour[0] for name, tour in tours.items()}
        return Plan(views, self.surface, status, bound, solution.is_optimal, meets_goal, tours)

    def write_program(self, path: Path) -> None:
        """Write the integer program as MPS. Comments say which view each variable stands for."""
        if not self.problem.camera_count:
            raise InputError("there is no program to write: no camera can cover any sample")
        meanings = [
            f"{self._cameras[camera].ros_name} {json.dumps(View(*view).in_degrees())}"
            for camera, view in zip(self._candidates.cameras, self._candidates.views, strict=True)
        ]
        write_mps(path, whole_program(self.problem), meanings)


def dispatch(
    site: Site,
    request: DispatchRequest,
    progress: Progress | None = None,
    doubts: Mapping[str, Margins] | None = None,
    mps: Path | None = None,
    starts: Mapping[str, View] | None = None,
) -> Plan:
    """Choose cameras and views that see the most of the requested objects.

    Of equally good plans it takes the one with the fewest cameras. `progress` reports and can
    cancel. `doubts` widen the request's margins camera by camera. `mps` is a file to which the
    integer program is written first. `starts` are the cameras' present views, from which several
    `shots` are put in order.
    """
    progress = (progress or Progress()).within(request.seconds)
    # Fitting the views may take most of the time, but must leave some for the solver.
    incident = Incident(site, request, progress.within(request.seconds * 0.6), doubts)
    if mps:
        incident.write_program(mps)
    return incident.plan(solve(incident.problem, request, progress), starts)


def warm_up_dispatch(site: Site) -> None:
    """Compile or load the hot loops now, so that the first incident does not wait for them."""
    camera = next(iter(site.located_cameras.values()), None)
    if camera:
        beside = Samples(camera.position + np.eye(3), np.zeros((3, 3)))
        toy = replace(site, objects={"": SiteObject("", Points(beside))}, cameras={"": camera})
        dispatch(toy, DispatchRequest(("",)))
    problem = Problem(
        np.arange(2), sparse.csr_matrix(np.ones((2, 1), np.int8)), np.ones(1, np.int64)
    )
    anneal(problem, np.arange(1), 0, Progress().within(0))
