"""Fixtures for every package's tests."""

import os
import random
import sys
import time
import warnings
from pathlib import Path

import pytest
import yaml
from hypothesis import settings

from ptz_core.discovery import discovery_settings
from ptz_core.errors import InputError, InputWarning, MissingDependency
from ptz_core.pictures.detectors import has_network, network_path
from ptz_core.sites.loader import load_site

ROOT = Path(__file__).parent

# Humble's messages always refuse a field of the wrong type, and later ones only when asked to.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"

# torch's usual build loads triton, which crashes a process that has drawn with Mesa.
sys.modules["triton"] = None

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")

DOME = {
    "sensor_mm": [4.8, 2.7],
    "pixels": [640, 360],
    "focal_mm": [3.8, 45.6],
    "pan_deg": [-170, 170],
    "tilt_deg": [-90, 20],
    "pan_speed_deg_s": 90,
    "tilt_speed_deg_s": 90,
    "zoom_speed_mm_s": 20,
}
ROOM = {
    "format": 1,
    "floor": {"polygon": [[0, 0], [20, 0], [20, 14], [0, 14]]},
    "cameras": [
        {"name": "south", "model": "dome", "position": [1, 1, 5], "rpy_deg": [0, 0, 40]},
        {"name": "north", "model": "dome", "position": [19, 13, 5], "rpy_deg": [0, 0, -140]},
    ],
    "requirements": {"pixels_per_metre": 125, "target_height": 1.6},
}


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Under colcon, nothing has installed the extras, so a test that needs one is skipped."""
    report = yield
    if os.environ.get("COLCON") and call.excinfo and call.excinfo.errisinstance(MissingDependency):
        report.outcome, report.longrepr = "skipped", (str(item.path), 0, str(call.excinfo.value))
    return report


@pytest.fixture(scope="session", autouse=True)
def no_fetched_network(tmp_path_factory):
    """The demo uses the network if it has been fetched, and tests must not depend on that."""
    if has_network():
        models, cache = network_path().parent, tmp_path_factory.mktemp("cache")
        (cache / models.parent.name).mkdir()
        for entry in set(models.parent.iterdir()) - {models}:
            (cache / models.parent.name / entry.name).symlink_to(entry)
        os.environ["XDG_CACHE_HOME"] = str(cache)


@pytest.fixture
def make_site(tmp_path_factory):
    """A 20 × 14 m room with two domes. Keywords replace sections; `dome` changes the model."""

    def make(dome=None, **sections):
        path = tmp_path_factory.mktemp("site") / "site.yaml"
        content = ROOM | {"models": {"dome": DOME | (dome or {})}} | sections
        path.write_text(yaml.safe_dump(content, default_flow_style=None, sort_keys=False))
        return load_site(path)

    return make


@pytest.fixture
def mismeasured(make_site):
    """The room with whole people to frame, and its truth. Keywords change the truth's `south`."""

    def make(framing="body", walkers=6, dome=None, **south):
        sections = {
            "requirements": ROOM["requirements"] | {"framing": framing},
            "walkers": {"count": walkers, "cluster_size": 2},
        }
        flaws = {"focal_mm": [3.65, 43.3], "latency_s": 0.12, "video_delay_s": 0.3}
        changes = [
            {"position": [1.1, 0.9, 5.1], "rpy_deg": [0.5, 2, 37]} | south,
            {"position": [18.9, 13, 4.9], "rpy_deg": [0, -1.5, -137.5]},
        ]
        cameras = [camera | change for camera, change in zip(ROOM["cameras"], changes, strict=True)]
        return make_site(**sections), make_site(flaws | (dome or {}), cameras=cameras, **sections)

    return make


@pytest.fixture(scope="session")
def courtyard():
    return load_site(ROOT / "config" / "sites" / "courtyard.yaml")


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("needs the public data in ../shared")
    return folder


@pytest.fixture(scope="session")
def private_domain(tmp_path_factory):
    """Keeps this process and its children on loopback, in a ROS domain of their own."""
    with discovery_settings(isolated=True) as variables:
        os.environ.update(variables, ROS_HOME=str(tmp_path_factory.mktemp("ros_home")))
        # The nodes' own profile, so that the probes do not run what crashes in Fast DDS either.
        os.environ["FASTDDS_DEFAULT_PROFILES_FILE"] = str(ROOT / "ptz_ros/ptz_ros/fastdds.xml")
        yield


class Graph:
    """Real nodes on one executor, and a probe node that talks to them."""

    def __init__(self, context):
        from ptz_ros.eventless_node import EventlessNode
        from ptz_ros.process import Executor

        self.context = context
        self.namespace = f"/test_{time.monotonic_ns()}"
        self.executor = Executor(context=context)
        self.probe = EventlessNode("probe", namespace=self.namespace, context=context)
        self.executor.add_node(self.probe)

    def start(self, node_class, site, **parameters):
        from rclpy.parameter import Parameter

        given = [Parameter(k, value=v) for k, v in (parameters | {"site": str(site.path)}).items()]
        node = node_class(namespace=self.namespace, context=self.context, parameter_overrides=given)
        self.executor.add_node(node)
        return node

    def stop(self, node):
        """The executor still runs what it had queued for a removed node, so let that pass."""
        self.executor.remove_node(node)
        for _ in ("its removal", "what came meanwhile"):
            self.result_of(self.executor.create_task(lambda: None))
        self.destroy(node)

    def destroy(self, node):
        getattr(node, "close", lambda: None)()
        self.executor.remove_node(node)
        node.destroy_node()

    def listen(self, kind, topic, qos=50):
        messages = []
        self.probe.create_subscription(kind, topic, messages.append, qos)
        return messages

    def publisher(self, kind, topic, qos=10):
        publisher = self.probe.create_publisher(kind, topic, qos)
        self.until(publisher.get_subscription_count)
        return publisher

    def call(self, kind, service, request):
        client = self.probe.create_client(kind, service)
        self.until(client.service_is_ready)
        return self.result_of(client.call_async(request))

    def result_of(self, future):
        self.until(future.done)
        return future.result()

    def until(self, condition, meanwhile=lambda: None):
        """The limit only ends a hung test; it is no measure of speed."""
        deadline, next_turn = time.monotonic() + 90, 0
        while not (result := condition()):
            assert time.monotonic() < deadline, "the condition never came true"
            if time.monotonic() > next_turn:
                meanwhile()
                next_turn = time.monotonic() + 0.05
            self.executor.spin_once(timeout_sec=0.02)
        return result


@pytest.fixture
def graph(private_domain):
    import rclpy

    context = rclpy.Context()
    rclpy.init(context=context)
    graph = Graph(context)
    yield graph
    for node in graph.executor.get_nodes():
        graph.destroy(node)
    graph.executor.shutdown()
    context.shutdown()


@pytest.fixture
def survives_damage():
    """Damages a good file in seeded ways. Each must be read, or refused by the file's name."""

    def check(path, read, times=150):
        good, chance, refused = path.read_bytes(), random.Random(0), 0
        junk = [b"nan", b"-1", b"1e999", b"9" * 25, b"\0", b"\xff", b"\n", b"[", b'"', b"0", b"{}"]
        for _ in range(times):
            at = chance.randrange(len(good))
            end = at + chance.choice([0, 1, 1, 3, 20])
            middle = chance.choice([*junk, b"", chance.randbytes(end - at), good[at:end] * 2])
            path.write_bytes(good[:at] + (middle + good[end:]) * (chance.random() > 0.15))
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", InputWarning)
                try:
                    read(path)
                except InputError as error:
                    assert path.name in str(error)
                    refused += 1
        path.write_bytes(good)
        assert refused

    return check


@pytest.fixture
def write_table():
    """Saves columns in a seeded style. A column is its choice of `heading=unit`, and its values."""

    def write(path, columns, chance):
        separator = chance.choice(["\t", ";", ",", ", ", " ", "|"])
        mark = chance.choice(".,") if separator in "\t;|" else "."
        header, cells = [], []
        for headings, values in chance.sample(columns, len(columns)):
            heading, unit = chance.choice([each.partition("=")[::2] for each in headings])
            header.append(chance.choice([str, str.upper, str.title])(heading))
            cells.append([f"{v / float(unit or 1):.12g}".replace(".", mark) for v in values])
        lines = [*["Süd yard", ""] * chance.randrange(2)]
        lines += [chance.choice(["", "# "]) + separator.join(header)]
        lines += [separator.join(row) for row in zip(*cells, strict=True)]
        lines.insert(chance.randrange(len(lines)), "")
        text = chance.choice(["\n", "\r\n", "\r"]).join(lines)
        path.write_bytes(text.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
        return path

    return write
