"""The driver's video, from H.264 streams in which each frame shows its own number."""

import threading
import time
from contextlib import suppress
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from xml.etree import ElementTree

import av
import cv2
import numpy as np
import pytest
from sensor_msgs.msg import CompressedImage

from ptz_core.pictures._streams import Decoder
from ptz_core.pictures.frame_schedule import Pace
from ptz_driver.nodes.driver import DriverNode
from ptz_driver.protocols.onvif_media import _smaller_than
from ptz_ros import image_topics
from ptz_ros._picture_feed import PictureFeed
from ptz_ros.conversions import from_stamp
from ptz_ros.site_node import SiteNode

SIZES, LATE = {"/large": (640, 360), "/small": (352, 288)}, {"/large": 0.3, "/small": 0.0}
FPS = 20


class Streams(BaseHTTPRequestHandler):
    def do_GET(self):
        server, (width, height) = self.server, SIZES[self.path]
        server.opened.append(self.path)
        self.send_response(200)
        self.end_headers()
        options = {"flush_packets": "1"}
        with suppress(OSError), av.open(self.wfile, "w", "flv", options=options) as output:
            stream = output.add_stream("libx264", FPS, {"tune": "zerolatency", "g": "10"})
            stream.width, stream.height, stream.thread_count = width, height, 1
            number = int((time.time() - LATE[self.path]) * FPS)
            while not server.has_ended:
                number += 1
                time.sleep(max(number / FPS + LATE[self.path] - time.time(), 0))
                bits = np.uint8([[255 * (number >> bit & 1) for bit in range(8)]])
                image = cv2.resize(bits, (width, height), interpolation=cv2.INTER_NEAREST)
                if self.path not in server.stalled:
                    output.mux(stream.encode(av.VideoFrame.from_ndarray(image, "gray")))

    def log_message(self, *_):
        pass


def read(message):
    """The frame's number, and its width and height."""
    image = cv2.imdecode(np.array(message.data), cv2.IMREAD_GRAYSCALE)
    bits = cv2.resize(image, (8, 1), interpolation=cv2.INTER_AREA)[0] > 128
    return int(bits @ 2 ** np.arange(8)), image.shape[::-1]


@pytest.fixture
def relay(graph, make_site, free_port):
    """Starts a driver with these streams. `reader(name)` gives a feed and what it has got."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Streams)
    server.opened, server.stalled, server.has_ended = [], set(), False
    threading.Thread(target=server.serve_forever, daemon=True).start()

    def start(**streams):
        driver = {"type": "visca", "host": "127.0.0.1", "port": free_port()}
        driver |= {k: f"http://127.0.0.1:{server.server_port}/{v}" for k, v in streams.items()}
        camera = {"name": "a", "model": "dome", "position": [1, 1, 5], "driver": driver}
        site = make_site(cameras=[camera])

        def reader(name, *request):
            pictures = []
            node = graph.start(partial(SiteNode, name), site)
            feed = PictureFeed(node, lambda _, picture: pictures.append(picture))
            feed.watch(site.cameras["a"], *request)
            return feed, pictures

        server.reader, server.driver = reader, graph.start(DriverNode, site)
        return server

    yield start
    server.has_ended = True
    server.shutdown()
    server.server_close()


def full_picture_of_a_sample(graph, samples, feed, pictures):
    graph.until(lambda: feed.is_sampled("a"))
    pictures.clear()
    graph.until(lambda: pictures, lambda: feed.ask_once("a", from_stamp(samples[-1].header.stamp)))
    when = from_stamp(pictures[0].header.stamp)
    sample = min(samples, key=lambda each: abs(from_stamp(each.header.stamp) - when))
    return read(sample), read(pictures[0])


def test_only_the_frames_that_are_asked_for_are_encoded(graph, relay, monkeypatch):
    server = relay(video="large")
    detector, samples = server.reader("detector", 4, 320, True)
    captures = server.reader("captures", 0)
    graph.until(lambda: detector.is_sampled("a") and captures[0].is_sampled("a"))
    graph.until(lambda: len(samples) > 1 and {read(s)[1] for s in samples[-2:]} == {(320, 180)})
    encoded = []
    monkeypatch.setattr(image_topics.ImagePublisher, "messages", lambda *_: encoded.append(1) or [])
    samples.clear()
    graph.until(lambda: len(samples) > 8)
    stamps = [from_stamp(sample.header.stamp) for sample in samples]
    assert not encoded and stamps[-1] - stamps[0] > (len(stamps) - 2) / 4

    sample, full = full_picture_of_a_sample(graph, samples, *captures)
    assert full == (sample[0], (640, 360))
    monkeypatch.undo()
    everything = graph.listen(CompressedImage, "a/image_raw/compressed")
    graph.until(lambda: any(np.diff([read(each)[0] for each in everything[-3:]]) == 1))


def test_the_small_stream_is_searched_and_the_same_moment_of_the_large_one_is_captured(
    graph, relay, monkeypatch
):
    server = relay(video="large", small_video="small")
    _, samples = server.reader("detector", 5, 352, True)
    captures = server.reader("captures", 0)
    graph.until(
        lambda: samples and read(samples[-1])[1] == (352, 198) and "/small" in server.opened
    )

    def matches():  # on a busy machine the streams may slip, which a later try makes up for
        sample, full = full_picture_of_a_sample(graph, samples, *captures)
        return full == (sample[0], (640, 360))

    graph.until(matches)
    widths, decode = [], Decoder.decode

    def counted(*arguments):
        frame = decode(*arguments)
        widths.extend([frame.pixels[0]] if frame else [])
        return frame

    monkeypatch.setattr(Decoder, "decode", counted)
    graph.until(lambda: widths[-20:] == [352] * 20)

    server.stalled.add("/small")
    graph.until(lambda: "a: its small video" in server.driver.running().message)
    samples.clear()
    assert graph.until(lambda: len(samples) > 3), "the large one stands in"


def test_without_a_stream_a_reader_gets_what_others_publish(graph, relay):
    feed, pictures = relay().reader("detector", 5, 320, True)
    others = graph.publisher(CompressedImage, "a/image_raw/compressed")
    graph.until(lambda: pictures, lambda: others.publish(CompressedImage(format="theirs")))
    assert pictures[0].format == "theirs" and not feed.is_sampled("a")


@pytest.mark.parametrize("fps", [3, 7, 12.5, 25, 60])
def test_the_pace_is_the_rate_or_all_there_is(fps):
    pace = Pace(5)
    times = np.arange(0, 100, 1 / fps) + np.random.default_rng(0).uniform(0, 0.01, int(100 * fps))
    assert sum(map(pace.take, times)) == pytest.approx(100 * min(fps, 5), rel=0.02)


def test_onvifs_small_stream_is_the_least_that_will_do_of_the_same_view():
    def profile(source, width, height):
        size = f"<Resolution><Width>{width}</Width><Height>{height}</Height></Resolution>"
        head = f"<VideoSourceConfiguration><SourceToken>{source}</SourceToken>"
        return ElementTree.fromstring(f"<P>{head}</VideoSourceConfiguration>{size}</P>")

    large, unsuited = profile("a", 1920, 1080), [("b", 640, 360), ("a", 704, 576), ("a", 320, 180)]
    profiles = [large, *(profile(*each) for each in unsuited)]
    assert _smaller_than(large, profiles) is None
    profiles += [profile("a", 1280, 720), profile("a", 640, 360)]
    assert _smaller_than(large, profiles) is profiles[-1]
