import itertools
import threading
import time
from base64 import b64encode
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import cv2
import numpy as np
import pytest
from sensor_msgs.msg import Image

from ptz_core.errors import InputError
from ptz_core.pictures.video import NewestFrame
from ptz_msgs.msg import BoxDetection, BoxDetectionArray, TargetTrackArray
from ptz_ros.conversions import to_header
from ptz_tracker.nodes.tracker import TrackerNode
from ptz_tracker.tracker import Tracker

EYE = {"name": "eye", "position": [10, 0.5, 6], "rpy_deg": [0, 40, 90]}


def picture(frame):
    image = np.full((480, 640, 3), 130, np.uint8)
    left = 100 + 4 * (frame % 100)
    image[200:262, left : left + 18] = (40, 40, 200)
    return image


def test_raw_images_are_tracked_and_bad_ones_reported(graph, make_site):
    node = graph.start(
        TrackerNode,
        make_site(static_cameras=[EYE | {"source": {"type": "topic", "topic": "eye/raw"}}]),
    )
    tracks, images_out, frames = (
        graph.listen(TargetTrackArray, "tracks"),
        graph.publisher(Image, "eye/raw"),
        itertools.count(),
    )

    def send(**changes):
        frame = next(frames)
        message = Image(**{"height": 480, "width": 640, "step": 1920, "encoding": "rgb8"} | changes)
        message.header.stamp.sec, message.header.stamp.nanosec = 1 + frame // 10, frame % 10 * 10**8
        message.data.frombytes(picture(frame).tobytes())
        images_out.publish(message)

    bad = {
        "32FC1": {"encoding": "32FC1"},
        "decoded": {"step": 7},
        "calibration is for": {"width": 320},
    }
    for cause, changes in bad.items():
        graph.until(
            lambda cause=cause: cause in node.health()[0].message,
            lambda changes=changes: send(**changes),
        )
    graph.until(lambda: tracks and len(tracks[-1].tracks) == 1, send)


def test_outside_detections_are_tracked(graph, make_site):
    graph.start(TrackerNode, make_site(static_cameras=[EYE | {"detector": {"type": "external"}}]))
    tracks, boxes_out = (
        graph.listen(TargetTrackArray, "tracks"),
        graph.publisher(BoxDetectionArray, "eye/detections"),
    )
    boxes = BoxDetectionArray(
        detections=[BoxDetection(left=310.0, top=205.0, width=19.0, height=69.0)]
    )
    graph.until(lambda: tracks and tracks[-1].tracks, lambda: boxes_out.publish(boxes))
    position = tracks[-1].tracks[0].position
    assert (position.x, position.y) == pytest.approx(
        (10, 0.5 + 5.125 / np.tan(np.radians(40))), abs=0.05
    )


def test_a_stream_logs_in_reconnects_and_keeps_its_password_quiet(
    graph, make_site, monkeypatch, capfd
):
    logins = []

    class Camera(BaseHTTPRequestHandler):
        def do_GET(self):
            is_known = (
                self.headers["Authorization"] == f"Basic {b64encode(b'anna:p@ss/word').decode()}"
            )
            self.send_response(200 if is_known else 401)
            self.send_header("WWW-Authenticate", 'Basic realm="camera"')
            self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
            self.end_headers()
            logins.append(is_known)
            for frame in range(40 * is_known):
                jpeg = cv2.imencode(".jpg", picture(frame))[1].tobytes()
                head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
                self.wfile.write(head.encode() + jpeg + b"\r\n")
                time.sleep(0.04)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Camera) as server:
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, daemon=True).start()
        source = {"type": "rtsp", "url": f"http://127.0.0.1:{server.server_port}/live"}
        site = make_site(
            static_cameras=[EYE | {"source": source | {"username": "anna", "password_env": "EYE"}}]
        )
        with pytest.raises(InputError, match="not set"):
            graph.start(TrackerNode, site)
        monkeypatch.setenv("EYE", "p@ss/word")
        node, tracks = graph.start(TrackerNode, site), graph.listen(TargetTrackArray, "tracks")
        graph.until(lambda: sum(logins) >= 2 and any(message.tracks for message in tracks))
        graph.stop(node)
        server.shutdown()
    assert "word" not in "".join(capfd.readouterr())


def test_a_slow_reader_gets_the_newest_frame():
    done = threading.Event()

    def frames():
        yield from range(50)
        done.set()
        raise InputError("has stopped")

    stream = NewestFrame(lambda: iter(()) if done.is_set() else frames())
    assert done.wait(60)
    stream.close()
    assert (stream.take()[1], stream.take()) == (49, None)


def test_trackers_of_different_cameras_share_the_topic(graph, make_site):
    eyes = [EYE | {"name": name, "detector": {"type": "external"}} for name in ("east", "west")]
    site, tracks = make_site(static_cameras=eyes), graph.listen(TargetTrackArray, "tracks")
    boxes = BoxDetectionArray(
        detections=[BoxDetection(left=310.0, top=205.0, width=19.0, height=69.0)]
    )
    ids = {}
    for name in site.static_cameras:
        graph.start(TrackerNode, site, site_cameras=[name])
        boxes_out = graph.publisher(BoxDetectionArray, f"{name}/detections")
        ids[name] = graph.until(
            lambda name=name: {t.id for m in tracks if m.source == name for t in m.tracks},
            lambda boxes_out=boxes_out: boxes_out.publish(boxes),
        )
    assert ids["east"].isdisjoint(ids["west"])


def test_a_slow_detector_is_shared_fairly_and_its_rate_reported(
    graph, make_site, tmp_path, monkeypatch
):
    writer = cv2.VideoWriter(str(tmp_path / "a.avi"), cv2.VideoWriter.fourcc(*"MJPG"), 50, (32, 24))
    for frame in range(50):
        writer.write(np.full((24, 32, 3), frame, np.uint8))
    writer.release()
    turns = []

    def slowly(_, camera, image, stamp):
        turns.append((camera, image.shape))
        time.sleep(0.15)

    monkeypatch.setattr(Tracker, "process", slowly)
    source = {"type": "video", "path": str(tmp_path / "a.avi")}
    eyes = [EYE | {"name": name, "source": source} for name in "abc"]
    node = graph.start(TrackerNode, make_site(static_cameras=eyes))
    graph.until(lambda: len(turns) > 11 and all("keep up" in h.message for h in node.health()))
    assert all(turns[-9:].count((name, (480, 640, 3))) >= 2 for name in "abc")
    health = node.health()[0]
    assert 0 < float(health.values["frames_per_second"]) < 4 and "32×24" in health.message


def test_a_tracker_that_starts_again_repeats_no_id(graph, make_site):
    site = make_site(static_cameras=[EYE | {"detector": {"type": "external"}}])
    boxes = BoxDetectionArray(
        detections=[BoxDetection(left=310.0, top=205.0, width=19.0, height=69.0)]
    )
    reports, seen = graph.listen(TargetTrackArray, "tracks"), set()
    for _ in range(2):
        node = graph.start(TrackerNode, site)
        boxes_out = graph.publisher(BoxDetectionArray, "eye/detections")
        seen |= graph.until(
            lambda seen=seen: {track.id for report in reports for track in report.tracks} - seen,
            lambda boxes_out=boxes_out: boxes_out.publish(boxes),
        )
        graph.stop(node)
    assert len(seen) == 2 and max(seen) < 2**53


@pytest.mark.parametrize("skew", [3600, 5, -3600])
def test_a_camera_with_a_wrong_clock_is_named_and_blinds_no_other(graph, make_site, skew):
    names, external = ("good", "wrong"), {"detector": {"type": "external"}}
    node = graph.start(
        TrackerNode, make_site(static_cameras=[EYE | external | {"name": n} for n in names])
    )
    reports = graph.listen(TargetTrackArray, "tracks")
    good, wrong = (graph.publisher(BoxDetectionArray, f"{name}/detections") for name in names)
    box = BoxDetection(left=310.0, top=205.0, width=19.0, height=69.0)

    def send():
        wrong.publish(BoxDetectionArray(header=to_header(time.time() + skew), detections=[box]))
        good.publish(BoxDetectionArray(header=to_header(time.time()), detections=[box]))

    graph.until(lambda: len(reports) > 20 and all(len(r.tracks) == 1 for r in reports[-20:]), send)
    assert abs(reports[-1].header.stamp.sec - time.time()) < 4
    said = {line.part: line.message for line in node.health()}
    assert "clock" in said["wrong"] and "clock" not in said["good"]
