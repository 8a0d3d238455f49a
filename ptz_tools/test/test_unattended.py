"""`ptz up` on a camera that is real to it, while things around it fail."""

import json
import os
import shutil
import signal
import socket
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from ptz_core.cameras.model import View
from ptz_core.cameras.motors import SimulatedCamera
from ptz_msgs.msg import CameraState
from ptz_sim.emulators.head import Head
from ptz_sim.emulators.registry import start_emulator

pytestmark = pytest.mark.usefixtures("private_domain")


class Site:
    """An emulated VISCA camera, which turns until it is told to stop, and runs of its site."""

    def __init__(self, ptz, graph, site):
        self.path, self._ptz, self._graph, self.runs = site.path, ptz, graph, []
        camera, self._lock = site.cameras["gate"], threading.Lock()
        self._motors = SimulatedCamera(camera.model, camera.home, time.monotonic())
        self.head = Head(self._motors, time.monotonic, self._lock)
        self.emulator = start_emulator(camera, self.head)
        self.states = graph.listen(CameraState, "gate/state")

    def up(self, *flags):
        flags = ("--no-viewer", "--namespace", self._graph.namespace, *flags)
        self.runs.append(self._ptz.start("up", self.path, *flags))
        self.wait_until_driven()
        return self.runs[-1]

    def wait_until_driven(self):
        since, run = time.time(), self.runs[-1]

        def is_driven():
            assert run.poll() is None, run.communicate()
            return any(state.online and state.header.stamp.sec > since for state in self.states)

        self._graph.until(is_driven)

    def node(self, name, other_than=None):
        def find():
            for child in psutil.Process(self.runs[-1].pid).children():
                with suppress(psutil.Error):
                    if child != other_than and f"nodes.{name} " in " ".join(child.cmdline()):
                        return child

        return self._graph.until(find)

    def set_turning(self):
        with self._lock:
            self._motors.command(View(0.002, 0, 0), time.monotonic(), is_velocity=True)

    def stands(self):
        before = self.head.view()
        time.sleep(0.3)
        return self.head.view() == before


@pytest.fixture
def site(ptz, graph, make_site):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        driver = {"type": "visca", "host": "127.0.0.1", "port": probe.getsockname()[1]}
    camera = {"name": "gate", "model": "dome", "position": [1, 1, 5], "driver": driver}
    site = Site(ptz, graph, make_site(cameras=[camera]))
    yield site
    for run in site.runs:
        run.terminate()
        if not run.stderr.closed:
            run.communicate()
    site.emulator.close()


def test_nodes_come_back_as_they_were_when_every_file_is_gone(site, graph, tmp_path, monkeypatch):
    for variable in ("TMPDIR", "ROS_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "scratch"))
    (tmp_path / "scratch").mkdir()
    (flags := tmp_path / "scratch/p.yaml").write_text("/**: {ros__parameters: {frame_prefix: a_}}")
    run = site.up("--params-file", flags)
    shutil.rmtree(tmp_path / "scratch")
    (tmp_path / "scratch").touch()  # nothing can be made there now
    site.path.write_text("cameras: [half an edit")

    markers = None
    for _ in range(4):
        (markers := site.node("markers", other_than=markers)).kill()
    for name in ("driver", "coordinator", "follow", "cover"):
        (old := site.node(name)).kill()
        site.node(name, other_than=old)
    site.wait_until_driven()
    assert site.states[-1].header.frame_id.startswith("a_")
    site.node("markers", other_than=markers)
    run.terminate()
    log = run.communicate()[1]
    assert run.returncode == 0 and "Traceback" not in log and "code 2" not in log


def test_nodes_share_their_libraries_and_a_killed_one_leaves_no_shared_memory(site, graph):
    site.up()
    dispatcher = site.node("dispatcher")
    graph.until(lambda: "dispatcher" in graph.probe.get_node_names())
    own = graph.until(lambda: [f.path for f in dispatcher.open_files() if f.path.endswith("_el")])
    segments = [Path(path) for path in own if "port" not in path]
    assert dispatcher.name() == "ptz dispatcher", "it is no fork"
    site.wait_until_driven()
    dispatcher.kill()
    assert segments and graph.until(lambda: not any(map(Path.exists, segments)))


def test_a_camera_stops_though_its_driver_hangs_or_dies_at_the_end(site, graph):
    run = site.up("--groups", "drivers")
    (driver := site.node("driver")).suspend()
    site.set_turning()
    assert not site.stands()
    graph.until(site.stands)
    driver = site.node("driver", other_than=driver)
    site.wait_until_driven()

    for process in (run, driver):  # so that no new driver can start in between
        process.send_signal(signal.SIGSTOP)
    site.set_turning()
    driver.kill()
    run.terminate()
    run.send_signal(signal.SIGCONT)
    assert "driver did not answer" in run.communicate(timeout=90)[1]
    assert site.stands()


def test_a_camera_has_one_driver_under_whatever_name(site, ptz, tmp_path):
    run = site.up("--groups", "drivers")
    other = tmp_path / "other.yaml"
    text = site.path.read_text()
    other.write_text(text.replace("127.0.0.1", "localhost").replace("gate", "door"))
    assert f"running site, process {run.pid}" in ptz.refusal("up", other, "--isolated")
    for command in (["move", "--pan", 5], ["test"], ["calibrate"]):
        refusal = ptz.refusal("camera", command[0], site.path, "gate", *command[1:])
        assert "already driven" in refusal and "gate/move" in refusal
    assert "pan_deg" in ptz.json("camera", "status", site.path, "gate")
    assert "may move it again" in ptz("camera", "stop", site.path, "gate").stderr
    run.kill()
    run.communicate()
    assert ptz.json("camera", "move", other, "door", "--focal", 3.8)["name"] == "door"


def test_systemd_hears_that_it_is_ready_and_alive_and_how_it_fares(site, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0test-systemd-{os.getpid()}")
        systemd.settimeout(90)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@test-systemd-{os.getpid()}")
        run = site.up("--groups", "drivers")
        site.emulator.close()
        while "STATUS=driver: gate: " not in (said := systemd.recv(4096).decode()):
            assert said.startswith("READY=1\nWATCHDOG=1\n")
        run.terminate()
        while systemd.recv(4096) != b"STOPPING=1":
            pass


def test_the_unit_keeps_odd_text_as_it_is_and_holds_no_password(
    ptz, make_site, tmp_path, monkeypatch
):
    monkeypatch.setenv("ROS_GATE", "s3cret")
    monkeypatch.setenv("ROS_DOMAIN_ID", "7")
    driver = {"type": "onvif", "host": "127.0.0.1", "username": "a", "password_env": "ROS_GATE"}
    camera = {"name": "gate", "model": "dome", "position": [1, 1, 5], "driver": driver}
    path = Path(shutil.copy(make_site(cameras=[camera]).path, tmp_path / 'a %h $HOME "\n.yaml'))
    result = ptz.json("service", path, "--user", "nobody", "--json", "--captures", tmp_path)
    lines = result["unit"].splitlines()
    assert f' up "{tmp_path}/a %%h $$HOME \\x22\\x0a.yaml" --captures {tmp_path}' in result["unit"]
    assert {"EnvironmentFile=/etc/ptz/ptz-a-h-HOME.env", "Environment=ROS_DOMAIN_ID=7"} < {*lines}
    assert "s3cret" not in json.dumps(result) and result["variables"] == ["ROS_GATE"]
    assert "--no-viewr" in ptz.refusal("service", path, "--", "--no-viewr")
    assert "--user" in ptz.refusal("service", path, "--user", "a\nExecStart=x")
    if shutil.which("systemd-analyze"):
        (unit := tmp_path / "ptz-site.service").write_text(result["unit"].replace("=nobody", "=0"))
        check = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
        assert check.returncode == 0 and "ptz-site" not in check.stderr
