"""The simulator node for a world that somebody else simulates, such as the user's own Gazebo."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Quaternion, Transform, TransformStamped, Vector3
from tf2_msgs.msg import TFMessage

from ptz_msgs.msg import CameraStateArray
from ptz_ros.conversions import from_view
from ptz_ros.process import run
from ptz_ros.qos import MERGED, NEWEST, SENSOR
from ptz_ros.site_node import WARN, Health
from ptz_sim._gazebo.cast import Cast, origin_of
from ptz_sim._gazebo.watched_world import WatchedWorld
from ptz_sim.nodes.simulator import SimulatorNode, SimulatorSettings


class ScorerNode(SimulatorNode):
    """Follows /clock, sends walkers on `sim/figures`, and scores the people on `sim/people`."""

    keeps_time = False

    def __init__(self, **node_options: Any) -> None:
        super().__init__(**node_options)
        self._figures_out = self.create_publisher(TFMessage, "sim/figures", NEWEST)
        self.create_subscription(TFMessage, "sim/people", self._on_people, SENSOR)
        self.create_subscription(CameraStateArray, "camera_states", self._on_states, MERGED)

    def make_world(self, settings: SimulatorSettings) -> WatchedWorld:
        """A world that has no motors of its own."""
        world = settings.world(self.site, self.whole_site, WatchedWorld)
        assert isinstance(world, WatchedWorld)
        world.watch(are_true=bool(settings.trajectories))
        self._watched, self._sent_at = world, -np.inf
        self._cast, self._origin = (
            Cast(world.truth.site, settings.seed),
            origin_of(world.truth.site),
        )
        return world

    def health(self) -> list[Health]:
        """As the simulator's, unless the people are no longer reported."""
        if self._watched.crowd.has_lapsed(self._watched.time):
            return [Health(WARN, "nobody is scored, since sim/people has fallen silent")]
        return super().health()

    def tick(self) -> None:
        """Catch up with the clock, and send the walkers."""
        super().tick()
        world = self._watched
        if (
            self.has_started
            and world.time > self._sent_at
            and self._figures_out.get_subscription_count()
        ):
            self._sent_at, posed = world.time, self._cast.pose(world.crowd.sent.at(world.time))
            bones = [_to_bone(n, *bone) for n, body in posed.items() for bone in body.tolist()]
            self._figures_out.publish(TFMessage(transforms=bones))

    def _on_people(self, people: TFMessage) -> None:
        places = {}
        for person in people.transforms:
            place = person.transform.translation
            if abs(place.x) + abs(place.y) < 1e9:
                places[person.child_frame_id] = np.add(self._origin[:2], (place.x, place.y))
            else:
                self.warn(f"sim/people: the place of {person.child_frame_id[:60]!r} is not finite")
        self._watched.crowd.note(places, self._watched.start + self.elapsed())

    def _on_states(self, states: CameraStateArray) -> None:
        for state in states.cameras:
            view = from_view(state)
            if state.online and state.name in self.site.cameras and np.isfinite(view).all():
                self._watched.note_view(state.name, view, self._watched.start + self.elapsed())


def _to_bone(walker: int, *pose: float) -> TransformStamped:
    x, y, z, qw, qx, qy, qz = pose
    place, turn = Vector3(x=x, y=y, z=z), Quaternion(x=qx, y=qy, z=qz, w=qw)
    transform = Transform(translation=place, rotation=turn)
    return TransformStamped(child_frame_id=str(walker), transform=transform)


def main() -> None:
    run(ScorerNode)


if __name__ == "__main__":
    main()
