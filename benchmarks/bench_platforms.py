"""The robot and the UAV of docs/robots.md in the running graph, scored from the truth."""

import json
import os
import runpy
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import rclpy
import yaml
from harness import PTZ, ROOT, table

from ptz_core import Site, load_site
from ptz_core.cameras.pinhole import rotation_from_rpy
from ptz_core.geometry.poses import Pose
from ptz_msgs.msg import SimWorld
from ptz_planner.bringup import bundled_site
from ptz_ros.conversions import from_stamp, from_view
from ptz_tools.ros_environment import discovery_settings

ROBOT_SECONDS = 42  # one figure of eight
UAV_SECONDS = 50  # one circle
UAV_SEEDS = (0, 1, 2)
PATIENCE = 300  # seconds for a run, its start included
DRIVE, FLY = ROOT / "examples/robot/drive.py", ROOT / "examples/uav/fly.py"
uav_pose_at = runpy.run_path(str(FLY))["pose_at"]


def variant(
    name: str,
    folder: str,
    model: dict | None = None,
    driver: dict | None = None,
    **sections: object,
) -> Path:
    content = yaml.safe_load(bundled_site(name).read_text()) | sections
    (camera,) = content["cameras"]
    content["models"][camera["model"]] |= model or {}
    camera["driver"] |= driver or {}
    path = Path(folder) / f"{name}.yaml"
    path.write_text(yaml.safe_dump(content))
    return path


@contextmanager
def running(*command: object) -> Iterator[None]:
    """With state of its own, so that no run learns from the one before."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with (
        TemporaryDirectory() as home,
        subprocess.Popen(
            list(map(str, command)), env=os.environ | {"ROS_HOME": home}, **quiet
        ) as run,
    ):
        try:
            yield
        finally:
            run.terminate()


def robot(site: Path, *flags: str) -> list[str]:
    drive = [sys.executable, DRIVE, "--site", site, "--seconds", str(ROBOT_SECONDS), *flags]
    with running(*PTZ, "up", site, "--no-viewer"):
        output = subprocess.check_output(drive, timeout=PATIENCE)
    return [f"{share:.1f}" for share in json.loads(output).values()]


def robot_rows(folder: str) -> Iterator[list[str]]:
    yield ["the example", *robot(bundled_site("robot"))]
    yield ["TF's stamps hide that it is late", *robot(bundled_site("robot"), "--stamp-on-arrival")]
    joints = {"joints": ["head_pan", "head_tilt", "head_zoom"]}
    zooming = variant("robot", folder, {"focal_mm": [4, 40]}, joints)
    yield ["a zoom lens of 4 to 40 mm", *robot(zooming)]
    stopped = variant("robot", folder, {"pan_deg": [-170, 170]})
    yield ["the pan has stops at ±170°", *robot(stopped)]


def flight(site: Path, seed: int) -> list[SimWorld]:
    """The true walkers and gimbal angles, from the simulator's first moment on."""
    worlds: list[SimWorld] = []
    probe, deadline = rclpy.create_node("probe"), time.monotonic() + PATIENCE
    probe.create_subscription(SimWorld, "/ptz/sim/world", worlds.append, 100)

    def seconds_flown() -> float:
        stamps = [from_stamp(world.header.stamp) for world in worlds[:1] + worlds[-1:]]
        return stamps[-1] - stamps[0] if stamps else 0.0

    with (
        running(sys.executable, FLY, "--wall-clock", "--late", 0.05),
        running(*PTZ, "up", site, "--no-viewer", "--seed", seed),
    ):
        while seconds_flown() < UAV_SECONDS:
            if time.monotonic() > deadline:
                sys.exit(f"failed: ptz up {site}")
            rclpy.spin_once(probe, timeout_sec=0.1)
        probe.destroy_node()  # while its peers still answer
    return worlds


def framed_and_in_sight(site: Site, world: SimWorld) -> np.ndarray:
    """Both for each walker, (n, 2), from where the UAV truly is and not from TF."""
    rpy, position = uav_pose_at(from_stamp(world.header.stamp))
    gimbal, (view,) = site.cameras["gimbal"], world.cameras
    vehicle = Pose(position, rotation_from_rpy(*rpy))
    gimbal = gimbal.carried_by(*vehicle.levelled(gimbal.position))
    height = site.requirements.target_height
    points = np.reshape([(w.position.x, w.position.y, height) for w in world.walkers], (-1, 3))
    in_sight = site.sight.is_clear(gimbal.position, points)
    framed = in_sight & site.requirements.shows(gimbal, from_view(view), points[:, :2])
    return np.column_stack([framed, in_sight])


def uav_rows(folder: str) -> Iterator[list[str]]:
    alone = variant("uav-mavlink", folder, walkers={"count": 1})
    for name, path in (("one", alone), ("three, as in the example", bundled_site("uav-mavlink"))):
        site, shares = load_site(path), []
        for seed in UAV_SEEDS:
            samples = np.vstack([framed_and_in_sight(site, world) for world in flight(path, seed)])
            shares.append(100 * samples.mean(axis=0))
        framed, in_sight = np.transpose(shares)
        figures = framed.mean(), framed.min(), in_sight.mean(), 100 * framed.sum() / in_sight.sum()
        yield [name, *(f"{figure:.1f}" for figure in figures)]


if __name__ == "__main__":
    chosen = sys.argv[1:] or ["robot", "uav"]
    with discovery_settings(isolated=True) as variables, TemporaryDirectory() as home:
        os.environ.update(variables, ROS_HOME=home)
        if "robot" in chosen:
            header = ["robot", "whole in frame, %", "with a fixed head, %"]
            table("platforms_robot", header, robot_rows(home))
        if "uav" in chosen:
            rclpy.init()
            header = ["walkers under the UAV", "whole in frame, %", "worst seed, %"]
            header += ["not behind the barn, %", "whole in frame of those, %"]
            table("platforms_uav", header, uav_rows(home))
