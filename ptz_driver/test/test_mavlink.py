import math
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from scipy.spatial.transform import Rotation

from ptz_core.cameras.model import View
from ptz_core.cameras.protocols import is_disabling
from ptz_driver.protocols.device import DeviceError, Pose, Unsupported
from ptz_driver.protocols.mavlink_link import mavlink
from ptz_driver.protocols.registry import make_device

GOAL = View.from_degrees(25, -15, 12)
PILOT = (255, 190)


def autopilot(rig):
    return rig.emulator.responders[0].__self__


def setpoints(rig):
    """Each GIMBAL_MANAGER_SET_ATTITUDE, decoded by the specification's layout without pymavlink."""
    packets = [p for p in list(rig.head.received) if int.from_bytes(p[7:10], "little") == 282]
    return [struct.unpack("<I4f3f3B", p[10 : 10 + p[1]].ljust(35, b"\0")) for p in packets]


@pytest.fixture
def device(rig):
    made = []

    def connect(*quirks, **keys):
        bench = rig("mavlink/udp", *quirks, **keys)
        made.append(make_device(bench.camera, bench.site.path.parent))
        made[-1].connect()
        return bench, made[-1]

    yield connect
    for each in made:
        each.close()


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize(
    ("transport", "quirks"),
    [
        ("tcp", ["yaw-from-north", "jitter"]),
        ("serial", ["yaw-lock-flag"]),
        ("udp-listen", ["own-components"]),
    ],
)
def test_a_move_arrives_however_the_gimbal_is_reached_and_counts_its_yaw(rig, transport, quirks):
    rig = rig(f"mavlink/{transport}", *quirks).connect()
    assert rig.session.view() == pytest.approx(rig.camera.home, abs=0.005)
    assert autopilot(rig).holder == (0, 0)
    assert rig.session.move(GOAL) == pytest.approx(GOAL, abs=0.01, rel=0.02)
    assert rig.head.view() == pytest.approx(GOAL, abs=0.01, rel=0.02)
    assert autopilot(rig).holder == (1, 194)
    rig.session.__exit__()
    until(lambda: autopilot(rig).holder == (0, 0))


def test_setpoints_follow_the_vehicle_in_forward_right_down_axes(device):
    rig, gimbal = device(address=7)
    gimbal.move_to(Pose(30, -20, 0))
    gimbal.drive(Pose(0.5, -0.1, 0))
    until(lambda: len(setpoints(rig)) == 2)
    (flags, w, x, y, z, *rates, system, component, number), turning = setpoints(rig)
    assert (flags, system, component, number) == (4 + 8 + 32, 7, 1, 1)
    assert all(map(math.isnan, (*rates, *turning[1:5])))
    right, down = math.radians(30), math.radians(20)
    sight = [math.cos(right) * math.cos(down), math.sin(right) * math.cos(down), math.sin(down)]
    assert Rotation.from_quat([x, y, z, w]).apply([1, 0, 0]) == pytest.approx(sight, abs=1e-6)
    assert turning[5:8] == pytest.approx([0, math.radians(-9), math.radians(60)])


def test_pan_is_known_straight_down_and_as_the_vehicle_turns_under_a_lock(device):
    rig, gimbal = device("yaw-lock-flag", dome={"tilt_speed_deg_s": 900})
    rig.head.go_to(40, -90)
    autopilot(rig).heading = -2.9
    until(lambda: gimbal.position()[:2] == pytest.approx((40, -90), abs=0.3))


def test_a_pilot_keeps_control_and_gets_it_back_at_any_time(rig):
    rig = rig("mavlink/udp", "pilot-in-control").connect()
    rig.until(lambda: rig.driver.command(GOAL) or "255, component 190" in rig.driver.fault)
    assert autopilot(rig).holder == PILOT and not setpoints(rig)
    autopilot(rig).holder = 0, 0
    rig.until(lambda: rig.driver.command(GOAL) or rig.head.view().pan > 0.4)
    autopilot(rig).holder = PILOT
    back = View(-1, 0, 5)
    rig.until(lambda: rig.driver.command(back) or "255, component 190" in rig.driver.fault)
    rig.session.__exit__()
    assert autopilot(rig).holder == PILOT


def test_take_over_works_once(device):
    rig, gimbal = device("pilot-in-control", options={"take_over": True})
    with pytest.raises(Unsupported):
        gimbal.stop()
    gimbal.move_to(Pose(5, 0, 0))
    assert autopilot(rig).holder == (1, 194)
    autopilot(rig).holder = PILOT
    with pytest.raises(Unsupported, match="has control"):
        until(lambda: gimbal.move_to(Pose(5, 0, 0)))


def test_two_gimbals_share_a_link_and_noise_on_it_is_skipped(rig, make_site):
    first = rig("mavlink/udp-listen")
    second = first.beside(make_site, channel=2).connect()
    first.connect().session.view()
    with socket.socket(type=socket.SOCK_DGRAM) as noise:
        noise.sendto(b"\xfd\x09" + bytes(range(200)), ("127.0.0.1", first.camera.driver.port))
    second.session.move(GOAL)
    assert first.head.view() == first.camera.home
    assert second.head.view() == pytest.approx(GOAL, abs=0.01, rel=0.02)


@pytest.mark.parametrize(
    ("quirk", "keys", "cause"),
    [
        ("lost-replies", {}, "the gimbal is silent: no MAVLink"),
        ("no-feedback", {}, "silent: no GIMBAL_DEVICE_ATTITUDE_STATUS"),
        ("motor-error", {}, "failure of its motors"),
        ("no-zoom", {"channel": 2}, "has 1 gimbals; check `channel`"),
    ],
)
def test_what_is_wrong_with_a_gimbal_is_named(device, quirk, keys, cause):
    with pytest.raises(DeviceError, match=cause):
        device(quirk, **keys)[1].position()


def is_read_truly(rig):
    return rig.driver.reading.view[:2] == pytest.approx(rig.head.view()[:2], abs=math.radians(0.3))


def test_gimbals_that_depart_from_the_protocol_arrive_and_are_read_truly(rig):
    """All at once, since each mostly waits."""
    kinds = [
        ["false-yaw-lock", "zoom-told-on-rate"],
        ["manager-id-zero", "own-components", "camera-relayed"],
        ["rests-short", "zoom-scale-differs"],
        ["upside-down", "zoom-never-told"],
        ["servo-pitch"],
        ["zoom-rates-only"],
    ]
    rigs = [rig("mavlink/udp", *quirks) for quirks in kinds]
    for each in rigs:
        autopilot(each).lean = 0.26  # nose up, so that a servo's angle passes its goal
        each.connect()
    goal = View.from_degrees(25, -45, 12)
    with ThreadPoolExecutor(len(rigs)) as pool:
        list(pool.map(lambda each: each.session.move(goal), rigs))
    for quirks, each in zip(kinds, rigs, strict=True):
        each.until(partial(is_read_truly, each))
        assert each.head.view()[:2] == pytest.approx(goal[:2], abs=math.radians(0.7)), quirks
        assert each.head.view().focal_mm == pytest.approx(12, rel=0.03), quirks
        assert not is_disabling(each.driver.fault), quirks
        assert bool(each.session.backend._device.note()) == ("zoom-never-told" in quirks)


def test_a_gimbal_that_stays_level_against_the_site_file_is_named_and_stopped_in_place(device):
    rig, gimbal = device(stabilized=False)
    autopilot(rig).lean = -0.26
    until(lambda: gimbal.position().tilt_deg == pytest.approx(rig.head.position()[1] + 14.9, abs=1))
    gimbal.move_to(Pose(0, -40, 0))
    with pytest.raises(DeviceError, match="set `stabilized`"):
        until(lambda: not gimbal.position())
    gimbal.stop()
    until(lambda: len(setpoints(rig)) == 2)
    assert setpoints(rig)[-1][5:8] == (0, 0, 0)


def test_a_rate_that_outlasts_our_control_is_stopped(device):
    rig, gimbal = device()
    gimbal.drive(Pose(0.01, 0, 0))
    until(lambda: rig.head.is_turning)
    autopilot(rig).holder = 0, 0
    until(lambda: gimbal.stop() or not rig.head.is_turning)


def test_a_failure_that_only_the_gimbals_own_report_has_is_shown(device):
    rig, gimbal = device()
    emulator = autopilot(rig)

    def own_report():
        report = emulator._attitude()
        report.failure_flags = mavlink.GIMBAL_DEVICE_ERROR_FLAGS_POWER_ERROR
        return report

    emulator._encoders[154] = mavlink.MAVLink(None, 1, 154)
    emulator._reports[-1] = 154, own_report
    emulator._intervals = emulator._intervals | {-1: 0.05}
    with pytest.raises(DeviceError, match="failure of its power"):
        until(lambda: not gimbal.position())
