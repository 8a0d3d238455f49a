import cv2
import numpy as np
import pytest
from rclpy.serialization import serialize_message
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from ptz_core.cameras.model import View
from ptz_driver.backend import Reading
from ptz_driver.nodes.driver import DriverNode
from ptz_ros.conversions import from_stamp, to_header
from ptz_ros.image_topics import stamp_and_size

PICTURE = np.full((90, 160, 3), (200, 90, 10), np.uint8)


def stamps(messages):
    return {(message.header.stamp.sec, message.header.stamp.nanosec) for message in messages}


@pytest.mark.parametrize("frame", ["", "a", "abc", "abcd"])
def test_stamp_and_size_are_read_from_the_wire(frame):
    header = to_header(12.25, frame)
    raw = Image(header=header, height=90, width=160, encoding="bgr8")
    assert stamp_and_size(serialize_message(raw), Image) == (header.stamp, (160, 90))
    for suffix, size in ((".jpg", (160, 90)), (".png", None)):
        data = cv2.imencode(suffix, PICTURE)[1].tobytes()
        wire = serialize_message(CompressedImage(header=header, format=frame, data=data))
        assert stamp_and_size(wire, CompressedImage) == (header.stamp, size)


def test_a_real_cameras_images_and_info_share_their_stamps_and_size(graph, rig):
    camera = rig("vapix")
    graph.start(DriverNode, camera.site)
    raw, infos = graph.listen(Image, "a/image_raw"), graph.listen(CameraInfo, "a/camera_info")
    compressed = graph.listen(CompressedImage, "a/image_raw/compressed")

    def film():
        camera.head.jpeg = cv2.imencode(".jpg", PICTURE)[1].tobytes()

    graph.until(lambda: len(stamps(raw) & stamps(compressed) & stamps(infos)) > 3, film)
    pixels = np.reshape(raw[-1].data, (raw[-1].height, raw[-1].width, 3))
    assert raw[-1].encoding == "bgr8" and np.abs(pixels - PICTURE.astype(int)).max() < 8
    assert (infos[-1].width, infos[-1].height) == (160, 90)
    assert infos[-1].k[[0, 2]] == pytest.approx([3.8 / 4.8 * 160, 79.5], abs=0.1)


def test_another_nodes_image_gets_the_zoom_at_its_exposure(graph, make_site):
    node = graph.start(DriverNode, make_site({"video_delay_s": 0.5}))
    for time, focal_mm in ((100, 10), (101, 20), (102, 40)):
        node._cameras[0].info.on_reading(Reading(time, View(0, 0, focal_mm)))
    infos, _ = graph.listen(CameraInfo, "south/camera_info"), graph.listen(Image, "south/image_raw")
    images_out = graph.publisher(Image, "south/image_raw")
    image = Image(header=to_header(101.25), width=320, height=180)
    info = graph.until(lambda: infos, lambda: images_out.publish(image))[0]
    assert (from_stamp(info.header.stamp), info.width) == (101.25, 320)
    assert info.k[0] == pytest.approx(17.5 / 4.8 * 320)
