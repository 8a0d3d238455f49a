"""Builds `ptz_msgs` without a colcon workspace, and `tf2_msgs` where ROS lacks it."""

import fcntl
import hashlib
import importlib.util
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

from ptz_core.errors import MissingDependency, PtzError
from ptz_tools import prerequisites

_STAMP = "share/ptz_msgs/source.sha256"
_TF2_MSGS = {
    "msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n",
    "CMakeLists.txt": """cmake_minimum_required(VERSION 3.16)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
""",
    "package.xml": """<package format="3">
<name>tf2_msgs</name><version>0.0.0</version><description>The type of /tf.</description>
<maintainer email="maintainers@ptz-network.example">The ptz-network maintainers</maintainer>
<license>Apache-2.0</license><buildtool_depend>ament_cmake</buildtool_depend>
<depend>geometry_msgs</depend><member_of_group>rosidl_interface_packages</member_of_group>
<export><build_type>ament_cmake</build_type></export>
</package>
""",
}


def message_sources() -> Path | None:
    """The definitions, in a checkout or a wheel. A colcon install has built them already."""
    here = Path(__file__).resolve().parent
    places = (here.parents[1] / "ptz_msgs", here / "share" / "ptz_msgs")
    return next((place for place in places if (place / "CMakeLists.txt").exists()), None)


def fingerprint(sources: Path) -> str:
    digest = hashlib.sha256(f"{sys.version} {sys.prefix} {np.__version__}".encode())
    for path in sorted(p for p in sources.rglob("*") if p.is_file()):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()


def is_built(sources: Path, prefix: Path) -> bool:
    stamp = prefix / _STAMP
    return stamp.exists() and stamp.read_text() == fingerprint(sources)


def site_packages_of(prefix: Path) -> Path:
    return prefix / "lib" / f"python{sysconfig.get_python_version()}" / "site-packages"


def with_prefix(environment: dict[str, str], prefix: Path) -> dict[str, str]:
    """What sourcing the prefix would do."""
    additions = {
        "AMENT_PREFIX_PATH": prefix,
        "CMAKE_PREFIX_PATH": prefix,
        "LD_LIBRARY_PATH": prefix / "lib",
        "PATH": prefix / "bin",
    }
    if prefix != Path(sys.prefix):
        additions["PYTHONPATH"] = site_packages_of(prefix)
    return environment | {
        name: os.pathsep.join(filter(None, [str(folder), environment.get(name)]))
        for name, folder in additions.items()
    }


def build_messages(sources: Path, prefix: Path) -> None:
    """Install into the prefix, unless it is up to date. Safe to call from two processes."""
    prefix.mkdir(parents=True, exist_ok=True)
    with (prefix / ".ptz_msgs.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if is_built(sources, prefix):
            return
        if missing := prerequisites.missing_for_building():
            raise MissingDependency(prerequisites.advice(missing))
        print("building the ROS messages; this happens once", file=sys.stderr)
        _point_wheels_at_this_python()
        with tempfile.TemporaryDirectory(prefix="ptz-messages-") as folder:
            scratch = Path(folder)
            if importlib.util.find_spec("tf2_msgs") is None:
                for name, content in _TF2_MSGS.items():
                    (scratch / "tf2_msgs" / name).parent.mkdir(parents=True, exist_ok=True)
                    (scratch / "tf2_msgs" / name).write_text(content)
                _build(scratch / "tf2_msgs", scratch / "tf2_build", prefix)
            # CMake would find the previous build's definitions among the dependencies.
            shutil.rmtree(prefix / "share" / "ptz_msgs", ignore_errors=True)
            _build(sources, scratch / "build", prefix)
        (prefix / _STAMP).write_text(fingerprint(sources))


def _point_wheels_at_this_python() -> None:
    """The ROS wheels name their builder's include folders, and CMake stops on those."""
    folders = f'"{sysconfig.get_path("include")};{np.get_include()}"'
    for export in Path(sys.prefix).glob("share/*/cmake/*generator_pyExport.cmake"):
        text = export.read_text()
        mended = re.sub(r'"[^"\n]*/numpy/_?core/include"', lambda _: folders, text)
        if mended != text:
            export.write_text(mended)


def _build(source: Path, build: Path, prefix: Path) -> None:
    environment = with_prefix(dict(os.environ), Path(sys.prefix))
    settings = {
        "BUILD_TESTING": "OFF",
        "CMAKE_INSTALL_PREFIX": prefix,
        "Python3_EXECUTABLE": sys.executable,
        "PYTHON_INSTALL_DIR": site_packages_of(Path()),
    }
    steps = (
        ["-S", str(source), "-B", str(build), *(f"-D{k}={v}" for k, v in settings.items())],
        ["--build", str(build), "--parallel", str(os.cpu_count() or 1)],
        ["--install", str(build)],
    )
    cmake = shutil.which("cmake", path=environment["PATH"])
    if cmake is None:
        raise MissingDependency("building the messages needs CMake: pip install 'cmake<4'")
    for arguments in steps:
        result = subprocess.run(
            [cmake, *arguments], env=environment, capture_output=True, text=True
        )
        if result.returncode:
            output = (result.stdout + result.stderr)[-3000:]
            raise PtzError(f"building {source.name} failed:\n{output}")
