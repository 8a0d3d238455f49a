"""The simulator node with Gazebo in it. Its process also holds the renderer node."""

from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rclpy.parameter import Parameter

from ptz_core.errors import InputError, PtzError
from ptz_core.settings import setting
from ptz_ros.process import end_with, run, stay_alive
from ptz_sim._gazebo.installation import find_gazebo
from ptz_sim._gazebo.server import Server
from ptz_sim._gazebo.staged_world import StagedRenderer, StagedWorld, drawn_lens
from ptz_sim._gazebo.world_files import write_world
from ptz_sim.nodes._lockstep import Lockstep
from ptz_sim.nodes.renderer import RendererNode, RendererSettings
from ptz_sim.nodes.simulator import SimulatorNode, SimulatorSettings

_LONG_WAIT = 10.0  # seconds; Gazebo needs about four to start, and a tenth for a picture


@dataclass(frozen=True)
class GazeboSettings(SimulatorSettings):
    """The simulator node's parameters, with those that only Gazebo has."""

    gazebo_fps: float = setting(RendererSettings.fps, "Gazebo's renderer's `fps`.", (0.01, 120))
    gazebo_timeout: float = setting(60.0, "Wall seconds of Gazebo's silence that end it.", (1, 1e6))
    node_timeout: float = setting(10.0, "Wall seconds that Gazebo waits for a node.", (1, 1e6))


class GazeboNode(SimulatorNode):
    """Steps Gazebo in lockstep with the nodes that it waits for, and no faster than `speed`."""

    def __init__(self, **node_options: Any) -> None:
        self._steps, self._is_due, self._resources = 0, False, ExitStack()
        try:
            super().__init__(**node_options)
            self._pictures = self._make_renderer(node_options)
        except BaseException:
            self._resources.close()
            raise
        nodes, patience = self._own.wait_for, self._own.node_timeout
        self._lockstep = Lockstep(self, {*nodes, "renderer"}, patience, self._step_if_due)

    def make_world(self, settings: SimulatorSettings) -> StagedWorld:
        """Start Gazebo on the true site."""
        self._own = own = self.declare_settings(GazeboSettings)
        if not self.uses_sim_time:
            raise InputError("must be true, since Gazebo runs in lockstep", key="use_sim_time")
        gazebo, world = find_gazebo(), settings.world(self.site, self.whole_site, StagedWorld)
        assert isinstance(world, StagedWorld)
        gazebo.systems(self.get_logger().info, stay_alive)
        scratch = TemporaryDirectory(prefix="ptz-gazebo-", ignore_cleanup_errors=True)
        folder = Path(self._resources.enter_context(scratch))
        write_world(world.truth.site, folder, own.seed, is_in_lockstep=True, lens_of=drawn_lens)
        self._server = Server(gazebo, folder, own.gazebo_timeout, self._while_waiting)
        self._resources.enter_context(closing(self._server))
        world.stage(self._server, own.seed)
        self.get_logger().info(f"Gazebo {gazebo.version} runs, from {gazebo.prefix}")
        return world

    def elapsed(self) -> float:
        """The simulated seconds of the steps so far."""
        return self._steps / self._own.rate

    def tick(self) -> None:
        """Take the next step as soon as the nodes have finished with the last."""
        if self._pictures.executor is None:
            self.executor.add_node(self._pictures)
        self._is_due = True
        self._step_if_due()

    def close(self) -> None:
        """End Gazebo, and delete its files."""
        self._resources.close()
        super().close()

    def destroy_node(self) -> None:
        """Destroy the renderer node too. In `close`, the executor would still be using it."""
        self._pictures.destroy_node()
        super().destroy_node()

    def _make_renderer(self, options: dict[str, Any]) -> RendererNode:
        """Each picture must be drawn while Gazebo stands at its time, so they share a thread.

        They also share the process's parameters, among which `fps` is that of a trajectory file.
        """
        rate = Parameter("fps", value=self._own.gazebo_fps)
        own = {
            "cli_args": ["--ros-args", "-r", "__node:=renderer"],
            "parameter_overrides": [*options.get("parameter_overrides", ()), rate],
        }
        return RendererNode(renderer=StagedRenderer(self._server, self._own.seed), **options | own)

    def _step_if_due(self) -> None:
        try:
            self._server.check()
            if self._is_due and not self._lockstep.is_waiting:
                self._is_due, self._steps = False, self._steps + self.has_started
                super().tick()
                if self.has_started:
                    self._lockstep.begin()
        except PtzError as error:
            end_with(error)

    def _while_waiting(self, seconds: float) -> None:
        stay_alive()
        if seconds == _LONG_WAIT:
            limit = self._own.gazebo_timeout
            self.warn(f"Gazebo has been silent for {seconds:g} s; the run ends at {limit:g} s")


def main() -> None:
    run(GazeboNode)


if __name__ == "__main__":
    main()
