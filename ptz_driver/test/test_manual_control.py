import math

import cv2
import numpy as np
import pytest
from geometry_msgs.msg import Point, PointStamped
from sensor_msgs.msg import CompressedImage, JointState, Joy
from std_msgs.msg import Float64MultiArray
from tf2_msgs.msg import TFMessage

from ptz_core.cameras.pinhole import rotation_from_rpy
from ptz_driver.nodes.driver import DriverNode
from ptz_driver.nodes.joystick import JoystickNode
from ptz_msgs.msg import CameraCommand, CameraState
from ptz_ros.conversions import from_view, to_header, to_transform
from ptz_sim.nodes.simulator import SimulatorNode


def test_a_gimbal_starts_still_ramps_stops_and_holds_a_point_as_its_platform_turns(
    graph, make_site
):
    driver = {"type": "joints", "joints": ["yaw", "pitch"], "reverse_tilt": True}
    driver |= {"state_topic": "gimbal/states", "command_topic": "gimbal/commands"}
    site = make_site(
        cameras=[
            {"name": "a", "model": "dome", "position": [0, 0, 0], "frame": "uav", "driver": driver}
        ]
    )
    node = graph.start(DriverNode, site)
    commands, states = (
        graph.listen(Float64MultiArray, "gimbal/commands"),
        graph.listen(CameraState, "a/state"),
    )
    joints_out, tf_out = (
        graph.publisher(JointState, "gimbal/states"),
        graph.publisher(TFMessage, "/tf"),
    )
    position, yaw = np.array([5.0, 5, 9]), 0.0

    def robot():
        angles = list(commands[-1].data) if commands else [0.2, 0.1]
        joints_out.publish(JointState(name=["wheel", "yaw", "pitch"], position=[9.0, *angles]))
        tf_out.publish(
            TFMessage(
                transforms=[to_transform(to_header(node.seconds()), "uav", (0, 0, yaw), position)]
            )
        )

    graph.until(lambda: len(states) > 2, robot)
    assert commands == [] and (states[-1].pan, states[-1].tilt) == pytest.approx((0.2, -0.1))
    commands_out = graph.publisher(CameraCommand, "a/command")
    commands_out.publish(CameraCommand(pan=-1.0, tilt=-0.5))
    graph.until(lambda: commands and list(commands[-1].data) == pytest.approx([-1, 0.5]), robot)
    assert np.abs(np.diff([c.data for c in commands], axis=0)).max() <= math.pi / 2 * 0.1 + 1e-9

    graph.publisher(PointStamped, "a/look_at").publish(PointStamped(point=Point(x=9.0, y=7.0)))
    for yaw in (0.0, 1.5, -1.0):
        posed = site.cameras["a"].carried_by(position, rotation_from_rpy(0, 0, yaw))

        def is_centred(posed=posed):
            pixel = posed.pinhole(from_view(states[-1])).project(np.array([9.0, 7, 0]))
            return pixel == pytest.approx([319.5, 179.5], abs=0.5)

        graph.until(is_centred, robot)
    commands_out.publish(CameraCommand(stop=True))
    graph.until(lambda: not states[-1].manual, robot)


def test_a_joystick_steers_the_selected_camera_only_while_its_button_is_held(graph, make_site):
    site = make_site({"pan_speed_deg_s": 5})
    for node in (SimulatorNode, DriverNode, JoystickNode):
        graph.start(node, site)
    south, north = (graph.listen(CameraState, f"{name}/state") for name in ("south", "north"))
    joy_out = graph.publisher(Joy, "joy")

    def push(*buttons):
        return lambda: joy_out.publish(
            Joy(axes=[1.0, 0.0], buttons=[int(n in buttons) for n in range(6)])
        )

    graph.until(lambda: len(south) > 10, push())
    assert south[-1].pan == 0
    graph.until(lambda: south[-1].pan > 0.01 and south[-1].manual, push(4))
    graph.until(lambda: not (south[-1].manual or south[-1].moving), push(5))
    assert north[-1].pan == 0
    graph.until(lambda: north[-1].pan > 0.01, push(4))


def test_a_real_cameras_video_is_relayed_and_a_dead_one_beside_it_is_reported(
    graph, rig, make_site, free_port
):
    rig = rig("vapix", "digest-only")
    live = {"name": "a", "model": "dome", "position": [1, 1, 5], "driver": vars(rig.camera.driver)}
    dead = live | {
        "name": "b",
        "driver": {"type": "onvif", "host": "127.0.0.1", "port": free_port()},
    }
    node = graph.start(DriverNode, make_site(cameras=[dead, live]))
    images, states = (
        graph.listen(CompressedImage, "a/image_raw/compressed"),
        graph.listen(CameraState, "a/state"),
    )

    def film():
        rig.head.jpeg = cv2.imencode(".jpg", np.full((48, 64, 3), 200, np.uint8))[1].tobytes()

    graph.until(lambda: images and states and "HTTP" in node.health()[0].message, film)
    assert cv2.imdecode(np.array(images[0].data), cv2.IMREAD_COLOR).mean() == pytest.approx(
        200, abs=3
    )
