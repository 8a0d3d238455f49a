import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ISOLATED = ["unshare", "--map-root-user", "--net"]


def test_control_resumes_across_three_machines_after_kills_and_cuts(make_site, tmp_path):
    bridge = ["ip", "link", "add", "hub", "type", "bridge"]
    if not shutil.which("unshare") or subprocess.run(ISOLATED + bridge).returncode:
        pytest.skip("needs iproute2, and the right to make network namespaces")
    lens = {"pixels": [480, 360], "horizontal_fov_deg": 110}
    eye = {"name": "eye", "position": [10, 7, 11], "rpy_deg": [0, 89, 90], "calibration": lens}
    site = make_site(static_cameras=[eye], walkers={"count": 6}, requirements={"dori": "identify"})
    environment = os.environ | {
        "ROS_HOME": str(tmp_path),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_STATIC_PEERS": "",
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",  # shared memory would bypass the links
    }
    script = [sys.executable, Path(__file__).with_name("three_machines.py"), site.path]
    run = subprocess.run(ISOLATED + script, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    seconds = json.loads(run.stdout)
    print(seconds)
    assert len(seconds) == 6 and max(seconds.values()) < 5, seconds
