"""The dispatch node: plans on a worker thread, and applies plans through the coordinator."""

import time
from array import array
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup

from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.errors import InputError, PtzError
from ptz_core.geometry.poses import IDENTITY
from ptz_core.sites.corrections import CorrectedSite
from ptz_msgs import msg
from ptz_msgs.action import PlanDispatch, RunTour
from ptz_msgs.srv import ClaimCameras, Dispatch, ReleaseCameras
from ptz_planner.coordination.ownership import Owner, is_dispatchable
from ptz_planner.dispatch._tours import in_order
from ptz_planner.dispatch.margins import margins_from
from ptz_planner.dispatch.moving_plan import MovingPlan
from ptz_planner.dispatch.planner import Plan, dispatch, warm_up_dispatch
from ptz_planner.dispatch.request import DispatchRequest
from ptz_planner.dispatch.schedule import IncidentSchedule
from ptz_planner.integer_program import check_solver
from ptz_planner.nodes._dispatch_pictures import DispatchPictures
from ptz_planner.nodes.platform_dispatches import PlatformDispatches
from ptz_planner.nodes.tour_run import TourRun
from ptz_planner.progress import Cancelled, Progress
from ptz_ros.conversions import to_header, to_view
from ptz_ros.correction_feed import CorrectionFeed
from ptz_ros.process import run
from ptz_ros.qos import LATCHED
from ptz_ros.site_node import SiteNode

_COORDINATOR_TIMEOUT = 5.0  # seconds
_HEAR_THE_CAMERAS = 0.5  # seconds for their states to come, since a tour starts from those
_REPLAN_TIME = 1.5  # seconds; the platforms move on meanwhile


class DispatcherNode(SiteNode):
    """Serves `dispatch` and `tour`, and raises the site's incidents."""

    def __init__(self, **node_options: object) -> None:
        super().__init__("dispatcher", **node_options)
        if self.site.objects:
            anywhere = [camera.carried_by(*IDENTITY) for camera in self.site.cameras.values()]
            warm_up_dispatch(self.site.with_posed(anywhere))
        self._corrected = CorrectedSite(self.site)
        CorrectionFeed(self, self._corrected.update)
        self._moving = PlatformDispatches(self, self._corrected, self._replan, self._apply)
        self._settings = self._moving.settings
        check_solver(self._settings.solver)
        self._worker = ThreadPoolExecutor(1)
        self._jobs: list[Progress] = []
        group = ReentrantCallbackGroup()
        self._claim = self.create_client(ClaimCameras, "claim_cameras", callback_group=group)
        self._coverage_out = self.create_publisher(msg.SampleCoverage, "dispatch/samples", LATCHED)
        self.create_subscription(msg.CameraAssignmentArray, "assignments", self._on_owners, LATCHED)
        self.create_service(Dispatch, "dispatch", self._serve, callback_group=group)
        options = {"cancel_callback": lambda _: CancelResponse.ACCEPT, "callback_group": group}
        self._action = ActionServer(self, PlanDispatch, "dispatch", self._execute, **options)
        self._pictures = DispatchPictures(self, self._corrected, self._settings.settle_time)
        self._release = self.create_client(ReleaseCameras, "release_cameras", callback_group=group)
        self._tour_action = ActionServer(self, RunTour, "tour", self._tour, **options)

        self._schedule = IncidentSchedule(self.site)
        if self.site.incidents:
            self.create_timer(0.5, self._raise_incidents, callback_group=group)

    async def _raise_incidents(self) -> None:
        for incident in self._schedule.due(self.seconds()):
            request = msg.DispatchRequest(
                objects=incident.objects,
                max_cameras=incident.max_cameras,
                incident=incident.name,
                hold=float(incident.hold),
                apply=True,
            )
            answer = await self._answer(request, Dispatch.Response(), None)
            if not answer.plan.applied:
                self.warn(f"incident {incident.name!r}: {answer.message}")

    def close(self) -> None:
        """Cancel any planning, and wait for it to end."""
        for job in self._jobs:
            job.cancel.set()
        self._worker.shutdown(cancel_futures=True)

    def _on_owners(self, assignments: msg.CameraAssignmentArray) -> None:
        self._moving.assignments = assignments.cameras

    async def _serve(self, call: Dispatch.Request, response: Dispatch.Response) -> Any:
        return await self._answer(call.request, response, None)

    async def _execute(self, goal: Any) -> PlanDispatch.Result:
        return _ended(goal, await self._answer(goal.request.request, PlanDispatch.Result(), goal))

    async def _tour(self, goal: Any) -> RunTour.Result:
        request, result = goal.request.request, RunTour.Result()
        try:
            self._refuse_if_touring(request.incident)
            self._pictures.listeners[request.incident] = lambda *_: None
            try:
                await self._run_tour(goal, result)
            finally:
                del self._pictures.listeners[request.incident]
        except PtzError as error:
            result.message = str(error)
        return _ended(goal, result)

    async def _run_tour(self, goal: Any, result: RunTour.Result) -> None:
        request, feedback, began = goal.request.request, RunTour.Feedback(), time.monotonic()
        asked = replace(self._from_request(request), shots=goal.request.shots)
        plan = (await self._plan(asked, self._moving.riders(), goal, feedback)).plan
        await self.pause(_HEAR_THE_CAMERAS)
        starts, command = self._pictures.shots.views, self._corrected.command_for
        tours = {}
        for name, views in plan.tours.items():
            commands = [command(name, view) for view in views]
            tours[name] = in_order(self.site.cameras[name].model, starts[name], commands)
        result.plan = _to_plan(replace(plan, tours=tours))
        feedback.stage, feedback.total = "touring", len(result.plan.cameras)
        tour = TourRun(self, self._pictures, request.incident, tours)

        def goes_on() -> bool:
            feedback.elapsed, feedback.taken = time.monotonic() - began, len(tour.captures)
            goal.publish_feedback(feedback)
            return not goal.is_cancel_requested

        self._moving.forget(request.incident)
        self._pictures.shots.drop(request.incident)
        try:
            await tour.run(partial(self._claim_views, request), goes_on)
        finally:
            result.captures = tour.captures
            release = ReleaseCameras.Request(owner=int(Owner.DISPATCH), holder=request.incident)
            await self._ask_coordinator(self._release, release, "the cameras were not given back")
        self._publish_coverage(request.incident, plan)
        result.plan.applied, result.success = bool(tours), not tour.misses
        result.message = "; ".join([plan.describe(), *tour.misses])

    def _refuse_if_touring(self, incident: str) -> None:
        if incident in self._pictures.listeners:
            raise InputError(f"a tour of {incident!r} is running; cancel it first", key="incident")

    async def _answer(self, request: msg.DispatchRequest, answer: Any, goal: Any) -> Any:
        try:
            if not 0 <= request.hold <= 1e9:
                raise InputError(f"must be 0 or more seconds, not {request.hold}", key="hold")
            held = await self._plan(self._from_request(request), self._moving.riders(), goal)
            plan = self._as_commands(held)
            answer.plan, answer.message = _to_plan(plan), plan.describe()
            # An empty plan would only take the running one away.
            if request.apply and plan.views:
                self._refuse_if_touring(request.incident)
                await self._apply(request, held, request.hold)
                self._pictures.shots.drop(request.incident)
                if self._pictures.is_wanted:
                    self._pictures.expect(request.incident, plan.views, holds_aims=True)
                self._moving.on_applied(request, held)
                answer.plan.applied = True
            answer.success = True
        except PtzError as error:
            answer.message = str(error)
        return answer

    def _from_request(self, request: msg.DispatchRequest) -> DispatchRequest:
        busy = [
            each.name
            for each in self._moving.assignments
            if not is_dispatchable(each.online, Owner(each.owner), each.holder, request.incident)
        ]
        # The message has no field for `learning`.
        is_trained = request.method == "trained"
        return DispatchRequest(
            objects=tuple(request.objects),
            method="auto" if is_trained else request.method or "auto",
            learning="trained" if is_trained else "local",
            max_cameras=request.max_cameras,
            coverage_goal=request.coverage_goal or 1.0,
            leave_alone=(*request.leave_alone, *busy),
            pointing_margin=request.pointing_margin,
            time_limit=request.time_limit,
            seed=request.seed,
            zoom_margin=self._settings.zoom_margin,
            solver=self._settings.solver,
        )

    async def _replan(self, request: msg.DispatchRequest, riders: dict[str, Camera]) -> MovingPlan:
        asked = self._from_request(request)
        quick = replace(asked, method="auto", time_limit=min(asked.seconds, _REPLAN_TIME))
        return await self._plan(quick, riders, None)

    async def _plan(
        self, request: DispatchRequest, riders: dict[str, Camera], goal: Any, feedback: Any = None
    ) -> MovingPlan:
        feedback = feedback or PlanDispatch.Feedback()
        feedback.stage = "waiting"
        started = time.monotonic()
        progress = Progress(lambda stage: setattr(feedback, "stage", stage))
        self._jobs.append(progress)
        site = self._corrected.site  # corrections may come while it plans
        uncertainties = self._corrected.corrections.uncertainties
        margins = margins_from(uncertainties, self._settings.margin_sigmas)
        posed = site.with_posed(riders.values())
        job = self._worker.submit(dispatch, posed, request, progress, margins)
        try:
            while not job.done():
                await self.pause(0.05)
                if goal and goal.is_cancel_requested:
                    progress.cancel.set()
                    raise Cancelled
                if goal:
                    feedback.elapsed = time.monotonic() - started
                    goal.publish_feedback(feedback)
        finally:
            self._jobs.remove(progress)
        return MovingPlan(site, riders, job.result())

    def _as_commands(self, held: MovingPlan) -> Plan:
        """The plan with the views to command now, from where the platforms have got to."""
        views = held.views(self._moving.riders().values())
        return replace(held.plan, views=self._corrected.commands_for(views), tours={})

    async def _apply(self, request: msg.DispatchRequest, held: MovingPlan, hold: float) -> None:
        plan = self._as_commands(held)
        await self._claim_views(request, plan.views, hold)
        self._publish_coverage(request.incident, plan)

    async def _claim_views(
        self, request: msg.DispatchRequest, views: Mapping[str, View], hold: float
    ) -> None:
        claim = ClaimCameras.Request(
            owner=int(Owner.DISPATCH),
            holder=request.incident,
            views=[to_view(name, view) for name, view in views.items()],
            duration=hold,
            reason=f"watching {', '.join(request.objects)}"[:200],
        )
        answer = await self._ask_coordinator(self._claim, claim, "the plan was not applied")
        if not answer.success:
            raise PtzError(f"the plan was not applied: {answer.message}")

    async def _ask_coordinator(self, client: Any, request: Any, otherwise: str) -> Any:
        call = client.call_async(request)
        deadline = time.monotonic() + _COORDINATOR_TIMEOUT
        while not call.done() and time.monotonic() < deadline:
            await self.pause(0.01)
        if not call.done():
            client.remove_pending_request(call)
            raise PtzError(f"{otherwise}: the coordinator does not answer")
        return call.result()

    def _publish_coverage(self, incident: str, plan: Plan) -> None:
        samples = msg.SampleCoverage(
            header=to_header(self.seconds()),
            incident=incident,
            positions=array("d", plan.surface.points.tobytes()),
            status=array("B", plan.status.tolist()),
        )
        self._coverage_out.publish(samples)


def _ended(goal: Any, result: Any) -> Any:
    if result.success:
        goal.succeed()
    elif goal.is_cancel_requested:
        goal.canceled()
    else:
        goal.abort()
    return result


def _to_plan(plan: Plan) -> msg.DispatchPlan:
    return msg.DispatchPlan(
        cameras=[to_view(name, view) for name, view in plan.all_views],
        covered=plan.covered,
        total=plan.total,
        value=plan.value,
        bound=float(plan.bound),
        optimal=plan.is_optimal,
        meets_goal=plan.meets_goal,
        **plan.uncovered,
    )


def main() -> None:
    run(DispatcherNode)


if __name__ == "__main__":
    main()
