import math

import numpy as np
import pytest
from builtin_interfaces.msg import Duration
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_driver.backend import Reading
from ptz_driver.camera_driver import CameraDriver, DriverSettings
from ptz_driver.control.joint_servo import JointServo
from ptz_driver.joint_feedback import JointFeedback
from ptz_driver.nodes.driver import DriverNode
from ptz_msgs.msg import CameraCommand


class ServoBench:
    """A position controller with its flaws, as a back end, on a clock that the test advances."""

    def __init__(self, camera, noise=0.0, sag=0.0, step=0.0, gain=(1, 1), every=1):
        self.servo, self.now, self.sent = JointServo(camera.model), 1000.0, []
        self.angles, self.gain, self.is_silent = np.array([0.1, -0.2]), np.array(gain), False
        self._noise, self._sag, self._step, self._every = noise, sag, step, every
        self._random, self._ticks = np.random.default_rng(5), 0
        self.move_to, self.drive = self.servo.move_to, self.servo.drive
        self.driver = CameraDriver(camera, self, DriverSettings(), lambda: self._ticks / 50)
        self.driver.take_charge()
        self.run(1)

    @property
    def fault(self):
        return self.servo.fault

    def stop(self):
        self._send(self.servo.stop())

    def read(self):
        reading = None
        if not self.is_silent and self._ticks % self._every == 0:
            angles = self.angles + self._random.normal(0, self._noise, 2)
            angles = np.round(angles / self._step) * self._step if self._step else angles
            self.servo.measure(np.append(angles, 3.8))
            reading = Reading(self.now, View(*angles, 3.8), self.servo.is_moving)
        self._send(self.servo.step(self.now))
        return reading

    def run(self, seconds, until=lambda: False):
        for _ in range(round(50 * seconds)):
            self.now, self._ticks = self.now + 0.02, self._ticks + 1
            if self.sent:
                self.angles += 0.3 * self.gain * (self.sent[-1] - [0, self._sag] - self.angles)
            self.driver.poll()
            if until():
                return

    def move(self, pan, tilt):
        move = self.driver.start_move(View(pan, tilt, 0))
        self.run(30, lambda: move.ended)
        return move.failure

    def _send(self, setpoint):
        if setpoint is not None:
            self.sent.append(setpoint[:2])


@pytest.fixture
def bench(make_site):
    return lambda **flaws: ServoBench(make_site().cameras["south"], **flaws)


@pytest.mark.parametrize(
    "flaws",
    [
        {"noise": 2e-5},
        {"noise": 3e-3},
        {"noise": 3e-4, "step": 1.5e-3},
        {"noise": 1e-4, "sag": 0.03},
        {"noise": 1e-3, "sag": 0.01, "every": 5},
    ],
)
def test_moves_arrive_despite_noise_coarse_encoders_sag_and_slow_states(bench, flaws):
    head = bench(**flaws)
    assert head.sent == []
    for goal in ((0.9, -0.6), (-0.4, 0.1)):
        assert head.move(*goal) == ""
        assert head.angles == pytest.approx(goal, abs=0.007 + 2 * flaws["noise"])
    assert np.abs(np.diff(head.sent, axis=0)).max() <= math.pi / 2 * 0.02 + 1e-9
    head.run(3)
    assert not (head.driver.fault or head.driver.moving)


def test_stops_and_panning_do_not_ratchet_a_sagging_joint_down(bench):
    head = bench(noise=1e-4, sag=0.01)
    for _ in range(20):
        head.driver.drive(View(0.1, 0, 0))
        head.run(0.4)
        head.driver.stop()
        head.run(0.6)
        head.driver.stop()
    assert head.angles[0] > 0.6
    assert head.angles[1] == pytest.approx(-0.2 - 0.01, abs=0.001)  # it sags once


@pytest.mark.parametrize(
    ("gain", "cause"), [((0, 1), "does not move in pan"), ((1, -0.05), "tilt went away")]
)
def test_a_joint_that_is_blocked_or_runs_away_is_named_and_not_forced(bench, gain, cause):
    head = bench(noise=1e-3, gain=gain)
    head.driver.command(View(2.5, -1.2, 3.8))
    head.run(3, lambda: head.driver.fault)
    assert cause in head.driver.fault
    assert head.sent[-1] == pytest.approx(head.angles, abs=0.01)


def test_without_joint_states_the_setpoint_stands_and_the_move_fails(bench):
    head = bench()
    head.is_silent = True
    assert "offline" in head.move(2.5, -0.2)
    assert head.angles[0] < 0.1 + math.radians(31)


def test_a_move_keeps_its_deadline_when_the_clock_steps_back(bench):
    head = bench(gain=(0.002, 1))
    head.servo._check_axes = lambda: False  # leave the deadline as the only way to end
    move = head.driver.start_move(View(2.5, -0.2, 0))
    head.run(1)
    head.now -= 900
    head.run(12)
    assert "in time" in move.failure


def test_joints_may_come_in_separate_messages_and_a_bad_one_is_named():
    def fault_after(send):
        feedback = JointFeedback(["yaw", "pitch"], "/states", 0)
        for tick in range(30):
            feedback.add(["wheel", "yaw"], [5, 0.3], 100 + tick / 10, 100 + tick / 10, tick / 10)
            feedback.add(*send(100 + tick / 10), 100 + tick / 10, tick / 10)
        return feedback.fault(3), feedback.take(3)

    assert fault_after(lambda now: (["pitch"], [-0.1], now - 0.05)) == (
        "",
        (pytest.approx(102.85), [0.3, -0.1]),
    )
    for send, cause in [
        (
            lambda now: (["tilt"], [0], now),
            "'pitch' is missing from /states, which has wheel, tilt",
        ),
        (lambda now: (["pitch"], [], now), "'pitch' on /states has no valid position"),
        (lambda now: (["pitch"], [0], now - 8), "'pitch' on /states is stale: it comes 8 s late"),
        (lambda now: (["pitch"], [0], 100), "'pitch' on /states is stale"),
    ]:
        fault, news = fault_after(send)
        assert cause in fault and news is None


def test_two_heads_take_their_own_kind_of_command_while_a_third_lacks_a_joint(graph, make_site):
    def head(name, topic):
        driver = {"type": "joints", "joints": [f"{name}_pan", f"{name}_tilt"]}
        driver |= {"state_topic": "joint_states", "command_topic": topic}
        return {"name": name, "model": "dome", "position": [1, 1, 2], "driver": driver}

    topics = {"a": "front/commands", "b": "rear/joint_trajectory", "c": "spare/commands"}
    node = graph.start(DriverNode, make_site(cameras=[head(*pair) for pair in topics.items()]))
    positions = graph.listen(Float64MultiArray, topics["a"])
    trajectories = graph.listen(JointTrajectory, topics["b"])
    heard = graph.listen(JointState, "joint_states")
    states_out = graph.publisher(JointState, "joint_states")
    a_out, b_out = (graph.publisher(CameraCommand, f"{name}/command") for name in "ab")
    angles = dict.fromkeys(["a_pan", "a_tilt", "b_pan", "b_tilt", "c_pan"], 0.0)

    def robot():
        if positions:
            angles.update(zip(["a_pan", "a_tilt"], positions[-1].data, strict=True))
        # Humble's controller at its slowest: each cycle samples the start of a new trajectory.
        if trajectories and (first := trajectories[-1].points[0]).time_from_start == Duration():
            angles.update(zip(trajectories[-1].joint_names, first.positions, strict=True))
        states_out.publish(JointState(name=list(angles), position=list(angles.values())))
        a_out.publish(CameraCommand(pan=0.3, tilt=-0.1))
        b_out.publish(CameraCommand(pan=-0.2, tilt=-0.4))

    graph.until(lambda: list(angles.values()) == pytest.approx([0.3, -0.1, -0.2, -0.4, 0]), robot)
    # A fast controller plays each ramp: from the last setpoint, and no faster than the model.
    ramps = [each.points for each in trajectories if len(each.points) == 2]
    assert list(ramps[0][0].positions) == [0, 0]
    for start, end in ramps:
        travel = np.abs(np.subtract(end.positions, start.positions)).max()
        assert 0 < travel <= math.pi / 2 * end.time_from_start.nanosec / 1e9 + 1e-9
    graph.until(lambda: "joint 'c_tilt' is missing" in node.health()[2].message, robot)
    assert all("c_pan" in state.name for state in heard)  # the driver does not echo them


def test_a_second_driver_of_the_same_joints_is_refused(graph, make_site):
    camera = {"name": "a", "model": "dome", "position": [1, 1, 5], "driver": {"type": "joints"}}
    first = graph.start(DriverNode, make_site(cameras=[camera]))
    renamed = make_site(cameras=[camera | {"name": "b"}])
    with pytest.raises(InputError, match="'b' is already driven"):
        graph.start(DriverNode, renamed)
    graph.stop(first)
    assert graph.start(DriverNode, renamed)
