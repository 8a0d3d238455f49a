"""`ptz camera add` and `discover`, against emulated cameras."""

import itertools
import json
import os
import re
import socket
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest

from ptz_core.sites.loader import load_site

PASSWORD = "s3cr&t: #1"


@pytest.fixture
def emulate(ptz, make_site, monkeypatch, tmp_path):
    """Starts a camera that no site under test knows, and gives its address."""
    monkeypatch.setenv("GATE_PASSWORD", PASSWORD)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))  # drawn people need no network
    with ExitStack() as stack:

        def start(protocol, *flags, dome=None, **driver):
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", 0))
                port = probe.getsockname()[1]
            driver |= {"type": protocol, "host": "127.0.0.1", "port": port, "emulate": True}
            camera = {"name": "a", "model": "dome", "position": [4, 7, 4], "driver": driver}
            lens = {"focal_mm": [3.8, 19], "tilt_deg": [-90, 10]} | (dome or {})
            truth = make_site(lens, cameras=[camera], walkers={"count": 3, "speed": 0.8})
            emulator = stack.enter_context(ptz.start("emulate", truth.path, *flags))
            stack.callback(emulator.terminate)
            assert "emulating a" in emulator.stderr.readline()
            start.process = emulator
            return f"127.0.0.1:{port}"

        yield start


@pytest.fixture
def site(ptz, tmp_path):
    ptz.json("init", "--width", 40, "--depth", 40, "--outdoor", "--output", tmp_path / "site.yaml")
    return tmp_path / "site.yaml"


def test_an_unknown_onvif_camera_follows_people_in_three_commands(ptz, emulate, site):
    address = emulate("onvif", "--walkers")
    added = ptz.json("camera", "add", site, "gate", "--address", address)
    model = added["model"]
    assert added["driver"]["type"] == "onvif"
    assert added["guesses"] == ["position", "rpy_deg", "home"], added["notes"]
    assert [*model["pan_deg"], *model["tilt_deg"]] == pytest.approx([-170, 170, -90, 10], abs=2)
    assert model["focal_mm"] == pytest.approx([3.8, 19], rel=0.03)
    assert load_site(site).rough_cameras == {"gate"}
    assert list(load_site(site).cameras) == ["gate"] and not load_site(site).warnings

    # The emulator alone knows where the people are. It counts every two seconds.
    os.read(emulate.process.stderr.fileno(), 10**6)
    with ptz.start("up", site, "--no-viewer", "--isolated") as run:
        try:
            counts = []
            for line in itertools.islice(emulate.process.stderr, 60):
                counts.append([int(number) for number in re.findall(r"\d+", line)])
                observed, total = np.subtract(counts[-1], counts[-6:][0])
                if len(counts) > 5 and observed > 0.2 * total:
                    return  # of three people, over ten seconds; at its home zoom it observes none
            pytest.fail(f"it followed nobody: {counts}")
        finally:
            run.terminate()
            print(run.communicate())


def test_a_camera_with_only_velocities_is_swept_and_then_moved_by_its_pictures(ptz, emulate, site):
    dome = {"pixels": [320, 180], "focal_mm": [3, 3], "pan_deg": [-30, 30], "tilt_deg": [-35, -5]}
    address = emulate("onvif", dome=dome, quirks=["no-feedback", "no-absolute", "no-zoom"])
    added = ptz.json("camera", "add", site, "gate", "--address", address)
    model, driver = added["model"], added["driver"]
    assert driver["position"] == "pictures" and (site.parent / driver["scenery_map"]).is_file()
    assert [*model["pan_deg"], *model["tilt_deg"]] == pytest.approx([-29, 29, -34, -6], abs=1)
    assert model["focal_mm"] == pytest.approx([3, 3], rel=0.02)
    view = ptz.json("camera", "move", site, "gate", "--pan", 20, "--tilt", -25)
    assert (view["pan_deg"], view["tilt_deg"]) == pytest.approx((20, -25), abs=0.5)


def test_the_file_keeps_its_comments_and_encoding_and_gets_no_password(ptz, emulate, site):
    comments = [line for line in site.read_text().split("\n") if line.startswith("#")]
    site.write_bytes(site.read_text().replace("\n", "\r\n").encode("utf-16"))
    before = site.read_bytes()
    address = emulate("vapix", username="root", password_env="GATE_PASSWORD")
    command = ["camera", "add", site, "Süd", "--address", address, "--no-move"]
    assert "wants a login" in ptz(*command).stderr and site.read_bytes() == before

    run = ptz(*command, "--username", "root", "--password-env", "GATE_PASSWORD")
    text = site.read_bytes().decode("utf-16")
    assert all(f"{comment}\r\n" in text for comment in comments)
    assert "a guess: position" in run.stdout and PASSWORD not in text + run.stdout + run.stderr
    camera = load_site(site).cameras["Süd"]
    assert (camera.driver.type, camera.model.pixels) == ("vapix", (640, 360))
    assert camera.model.zoom.high == pytest.approx(19, rel=0.01)
    assert "Süd" in ptz.refusal(*command)  # its name is taken now


def test_a_password_in_the_address_is_refused_and_not_repeated(ptz, site):
    refusal = ptz.refusal("camera", "add", site, "a", "--address", "rtsp://me:hunter2@127.0.0.1/1")
    assert "--password-env" in refusal and "hunter2" not in refusal


# Answers as a camera behind NAT and a printer would, and runs the command that it is given.
NEIGHBOURS = """
import fcntl, socket, struct, subprocess, sys, threading
link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
fcntl.ioctl(link, 0x8914, struct.pack("16sH22x", b"lo", 0x1049))  # up, with multicast
link.bind(("", 3702))
group = socket.inet_aton("239.255.255.250") + socket.inet_aton("127.0.0.1")
link.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
MATCH = ('<e:Envelope xmlns:e="http://www.w3.org/2003/05/soap-envelope"><e:Body><ProbeMatches '
    'xmlns="http://schemas.xmlsoap.org/ws/2005/04/discovery"><ProbeMatch><Scopes>{}</Scopes>'
    '<XAddrs>{}</XAddrs></ProbeMatch></ProbeMatches></e:Body></e:Envelope>')
def answer():
    while True:
        probe, sender = link.recvfrom(9000)
        camera = "onvif://www.onvif.org/name/Gate%201 onvif://www.onvif.org/hardware/X9"
        if b"NetworkVideoTransmitter" in probe:
            for reply in ("<", MATCH.format("", "http://printer/"),
                          MATCH.format(camera, "http://camera.invalid:8899/onvif/device_service")):
                link.sendto(reply.encode(), sender)
threading.Thread(target=answer, daemon=True).start()
sys.exit(subprocess.call(sys.argv[1:]))
"""


def test_discovery_lists_cameras_and_nothing_else(ptz):
    alone = ["unshare", "--map-root-user", "--net"]
    if subprocess.run([*alone, "true"], capture_output=True).returncode:
        pytest.skip("needs a network namespace")
    command = [*ptz.command, "camera", "discover", "--seconds", "2", "--json"]
    run = subprocess.run([*alone, sys.executable, "-c", NEIGHBOURS, *command], capture_output=True)
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout)["cameras"] == [
        {"address": "127.0.0.1:8899", "name": "Gate 1", "hardware": "X9"}
    ]
