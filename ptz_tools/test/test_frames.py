"""Frames and clocks, across the nodes."""

import math
from functools import partial

import numpy as np
import pytest
from geometry_msgs.msg import Point, PointStamped, Vector3
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from tf2_msgs.msg import TFMessage

from ptz_core.cameras.pinhole import rotation_from_rpy
from ptz_core.errors import InputError
from ptz_driver.nodes.driver import DriverNode
from ptz_msgs import msg
from ptz_planner.coordination.coordinator import Coordinator
from ptz_planner.nodes.coordinator import CoordinatorNode
from ptz_ros.conversions import from_view, to_header, to_stamp, to_transform, view_fields
from ptz_ros.qos import LATCHED
from ptz_ros.site_node import SiteNode
from ptz_ros.track_feed import TrackFeed
from ptz_sim.nodes.simulator import SimulatorNode

EVERY_STATIC = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
RIDER = {"name": "ptu", "model": "dome", "position": [0, 0, 1], "frame": "cart"}


def link(parent, child, time, x=0.0, y=0.0, rpy=(0, 0, 0)):
    return to_transform(to_header(time, parent), child, rpy, np.array([x, y, 0.0]))


def test_tracks_are_placed_by_tf_at_their_own_stamp(graph, make_site):
    node = graph.start(partial(SiteNode, "reader"), make_site(frame="yard"))
    feed = TrackFeed(node, max_age=600)
    feed.subscribe()
    node.transforms.listen()
    tracks_out = graph.publisher(msg.TargetTrackArray, "tracks")
    tf_out, then = graph.publisher(TFMessage, "/tf"), node.seconds() - 5
    poses = [
        link("yard", "map", then + offset, x=10 + offset, rpy=(0, 0, math.pi / 2))
        for offset in (-1, 4)
    ]
    spread = np.diag([4.0, 1, 9, 2]).ravel()
    seen = msg.TargetTrack(position=Point(x=2.0), velocity=Vector3(x=1.0), covariance=spread)

    def send():
        tf_out.publish(TFMessage(transforms=poses))
        tracks_out.publish(msg.TargetTrackArray(header=to_header(then, "map"), tracks=[seen]))

    (track,) = graph.until(lambda: feed.read()[0], send)
    assert [*track.position, *track.velocity] == pytest.approx([10, 2, 0, 1], abs=1e-5)
    assert track.covariance == pytest.approx(np.diag([1.0, 4, 2, 9]))


def test_a_click_in_any_frame_turns_a_camera_on_a_platform_which_then_holds_it(graph, make_site):
    site = make_site(cameras=[RIDER, RIDER | {"name": "lost", "frame": "boat"}])
    node = graph.start(CoordinatorNode, site, max_state_age=600, operator_hold=600)
    commands = graph.listen(msg.CameraCommand, "ptu/command")
    states_out = graph.publisher(msg.CameraStateArray, "camera_states")
    clicks_out = graph.publisher(PointStamped, "clicked_point")
    tf_out, home = graph.publisher(TFMessage, "/tf"), view_fields(site.cameras["ptu"].home)

    def drive(x, yaw):
        now = node.seconds()
        links = [link("map", "odom", now, y=3), link("odom", "cart", now, x, rpy=(0, 0, yaw))]
        tf_out.publish(TFMessage(transforms=links))
        state = msg.CameraState(header=to_header(now), name="ptu", online=True, **home)
        states_out.publish(msg.CameraStateArray(cameras=[state]))
        if not commands:
            click = PointStamped(header=to_header(0, "odom"), point=Point(x=12.0, y=5.0))
            clicks_out.publish(click)

    def is_centred(x, yaw):
        posed = site.cameras["ptu"].carried_by(np.array([x, 3, 0]), rotation_from_rpy(0, 0, yaw))
        pixel = posed.pinhole(from_view(commands[-1])).project(np.array([12.0, 8, 0]))
        return pixel == pytest.approx([319.5, 179.5], abs=0.5)

    graph.until(lambda: commands, partial(drive, 2.0, 0.0))
    for pose in ((2.0, 0.0), (9.0, 2.0)):
        graph.until(lambda p=pose: not commands[-1].stop and is_centred(*p), partial(drive, *pose))
    assert "planning around lost: unknown frame 'boat'" in node.health()[0].message
    graph.until(lambda: commands[-1].stop)  # TF has ceased


def test_a_look_at_that_waits_for_tf_does_not_outlast_a_stop(graph, make_site):
    node = graph.start(DriverNode, make_site())
    (endpoints, _) = node._cameras
    point = PointStamped(header=to_header(0, "buoy"), point=Point(x=1.0))
    endpoints._on_point(point)
    endpoints._on_command(msg.CameraCommand(stop=True))
    node.transforms.listen().add(link("map", "buoy", 0, x=4), True, 0)
    graph.until(lambda: not node.transforms._waiting)
    assert endpoints.driver.aim_point is None
    endpoints._on_point(point)
    assert endpoints.driver.aim_point.tolist() == [5, 0, 0]


def test_a_robot_without_a_map_holds_a_point_of_its_own_in_odom(graph, make_site):
    site = make_site(cameras=[RIDER])
    graph.start(SimulatorNode, site)
    node = graph.start(DriverNode, site)
    (endpoints,), buffer = node._cameras, node.transforms.listen()
    buffer.add(link("odom", "cart", 0, x=2), True, 0)
    endpoints._on_point(PointStamped(header=to_header(0, "cart"), point=Point(x=5.0, y=5.0, z=1.0)))
    graph.until(lambda: endpoints.driver.reading.view.pan == pytest.approx(math.pi / 4))
    buffer.add(link("odom", "cart", 0, x=7), True, 0)
    graph.until(lambda: endpoints.driver.reading.view.pan == pytest.approx(math.pi / 2))


def test_a_robots_own_point_waits_for_tf_and_is_held_whatever_becomes_of_the_map(graph, make_site):
    node = graph.start(DriverNode, make_site(cameras=[RIDER]))
    (endpoints,), buffer, now = node._cameras, node.transforms.listen(), node.seconds()
    driver = endpoints.driver

    def pan():
        driver._goal = None
        node._hold_aims()
        return driver._goal.pan

    endpoints._on_point(PointStamped(header=to_header(now - 5, "lidar"), point=Point(x=5.0)))
    assert driver.aim_point is None
    buffer.add(link("cart", "lidar", 0), True, 0)
    for time, yaw in ((now - 5, 0.5), (now - 4, 0.2), (now + 4, 0.2)):  # it has turned since
        buffer.add(link("odom", "cart", time, rpy=(0, 0, yaw)), False, now)
    node.transforms._retry()
    assert pan() == pytest.approx(0.3)
    buffer.add(link("map", "odom", now - 100, x=9, rpy=(0, 0, 1)), False, now)  # it came and went
    assert pan() == pytest.approx(0.3)
    endpoints._on_point(PointStamped(header=to_header(0, "odom"), point=Point(x=4.0, y=4.0)))
    assert pan() == pytest.approx(math.pi / 4 - 0.2)
    endpoints._on_point(PointStamped(header=to_header(0, "odom"), point=Point(x=math.nan)))
    assert endpoints.health().values["refused_commands"] == 1


def test_two_robots_from_one_site_file_share_no_frame_topic_or_state_file(graph, make_site):
    driver = {
        "type": "joints",
        "state_topic": "/{prefix}joint_states",
        "command_topic": "/{prefix}head/commands",
    }
    site = make_site(
        frame="{prefix}odom", cameras=[RIDER | {"frame": "{prefix}mast", "driver": driver}]
    )
    frames, topics, files = {}, {}, set()
    for robot in ("left", "right"):
        graph.namespace = f"/{robot}/ptz"
        remap = ["--ros-args", "-r", f"/tf:=/{robot}/tf", "-r", f"/tf_static:=/{robot}/tf_static"]
        nodes = [
            graph.start(partial(kind, cli_args=remap), site, frame_prefix=f"{robot}/")
            for kind in (DriverNode, CoordinatorNode)
        ]
        fixed = graph.listen(TFMessage, f"/{robot}/tf_static", EVERY_STATIC)
        moving = graph.listen(TFMessage, f"/{robot}/tf")
        states = graph.listen(msg.CameraStateArray, f"/{robot}/ptz/camera_states")
        owners = graph.listen(msg.CameraAssignmentArray, f"/{robot}/ptz/assignments", LATCHED)
        joints_out = graph.publisher(JointState, f"/{robot}/joint_states")
        graph.until(
            partial(all, [fixed, moving, states, owners]),
            partial(joints_out.publish, JointState(name=["pan", "tilt"], position=[0.0, 0.0])),
        )
        links = fixed[-1].transforms + moving[-1].transforms
        headers = [each.header for each in (*links, owners[-1], *states[-1].cameras)]
        frames[robot] = {h.frame_id for h in headers} | {each.child_frame_id for each in links}
        ends = [end for node in nodes for end in (*node.publishers, *node.subscriptions)]
        topics[robot] = {end.topic_name for end in ends}
        files.add(nodes[1]._state_file)
    own = {"odom", "mast", "ptu_mount", "ptu_pan", "ptu_tilt", "ptu_optical_frame"}
    assert frames == {robot: {f"{robot}/{frame}" for frame in own} for robot in frames}
    assert topics["left"] & topics["right"] == {"/diagnostics", "/parameter_events"}
    assert len(files) == 2


def test_a_wrong_prefix_is_refused(graph, make_site):
    with pytest.raises(InputError, match="frame_prefix"):
        graph.start(partial(SiteNode, "reader"), make_site(), frame_prefix="two words")


def test_a_stabilized_mount_stays_level_while_its_platform_banks(graph, make_site):
    driver = {"type": "joints", "stabilized": True, "state_topic": "joints", "command_topic": "to"}
    site = make_site(cameras=[RIDER | {"driver": driver}])
    node = graph.start(DriverNode, site)
    moving, commands = graph.listen(TFMessage, "/tf"), graph.listen(Float64MultiArray, "to")
    tf_out, joints_out = graph.publisher(TFMessage, "/tf"), graph.publisher(JointState, "joints")
    lean = (0.3, -0.2, 1.0)

    def fly():
        tf_out.publish(TFMessage(transforms=[link("map", "cart", node.seconds(), rpy=lean)]))
        angles = commands[-1].data if commands else [0.0, 0.0]
        joints_out.publish(JointState(name=["pan", "tilt"], position=angles))

    eye = Rotation.from_euler("xyz", lean).apply([0, 0, 1])
    x, y, z = eye + np.array([5 * math.cos(1.2), 5 * math.sin(1.2), 0])
    graph.publisher(PointStamped, "ptu/look_at").publish(PointStamped(point=Point(x=x, y=y, z=z)))
    graph.until(lambda: commands and list(commands[-1].data) == pytest.approx([0.2, 0]), fly)
    links = [each for message in moving for each in message.transforms]
    q = [each for each in links if each.child_frame_id == "ptu_mount"][-1].transform.rotation
    mount = Rotation.from_euler("xyz", lean) * Rotation.from_quat([q.x, q.y, q.z, q.w])
    assert mount.as_euler("xyz") == pytest.approx([0, 0, 1.0])


def test_the_simulator_has_a_platform_where_it_is_at_the_worlds_own_time(graph, make_site):
    node = graph.start(SimulatorNode, make_site(cameras=[RIDER]), use_sim_time=True)
    for time in (0, 9):  # east at 1 m/s
        node.transforms.listen().add(link("map", "cart", time, x=time), False, 0)
    world = node._world
    graph.until(lambda: world.time > 0.2)
    assert world.riders[0].position[0] == pytest.approx(world.time)


def test_timers_go_on_after_simulated_time_starts_again(graph, make_site):
    node = graph.start(partial(SiteNode, "reader"), make_site(), use_sim_time=True)
    ticks, now = [], [5000.0]
    node.create_timer(0.5, lambda: ticks.append(node.seconds()))
    clock_out = graph.publisher(Clock, "/clock")

    def run():
        now[0] += 0.25
        clock_out.publish(Clock(clock=to_stamp(now[0])))

    graph.until(lambda: len(ticks) > 1, run)
    now[0] = 0.0
    graph.until(lambda: sum(tick < 1000 for tick in ticks) > 1, run)


def test_timers_on_the_wall_clock_do_not_depend_on_it(graph, make_site):
    node = graph.start(partial(SiteNode, "reader"), make_site())
    assert node.create_timer(1, print).clock.clock_type.name == "STEADY_TIME"


def test_a_camera_that_falls_silent_as_the_clock_steps_back_goes_offline(make_site):
    site = make_site()
    coordinator = Coordinator(site)
    coordinator.update_camera("south", site.cameras["south"].home, 900.0)
    for now, is_online in ((900.0, True), (100.0, True), (103.0, False)):
        coordinator.commands(now)
        assert coordinator.assignments(now)["south"].online is is_online
