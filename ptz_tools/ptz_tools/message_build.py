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
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path

from ptz_core.errors import MissingDependency, PtzError
from ptz_core.formats.files import atomic_output
from ptz_tools import prerequisites

_STAMP = "share/ptz_msgs/source.sha256"
# Two thirds of the build would be C++ bindings, which the embedded ROS 2 has no use for, and the
# same headers read again for each message.
_PYTHON_ONLY = """find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
function(compile_each_library_as_one_file)
  foreach(library typesupport_c typesupport_fastrtps_c typesupport_introspection_c generator_py)
    set_target_properties(${PROJECT_NAME}__rosidl_${library}
      PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endforeach()
endfunction()
cmake_language(DEFER CALL compile_each_library_as_one_file)
"""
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
    """A hash of the definitions and of the Python that they are built for."""
    digest = hashlib.sha256(f"{sys.version} {sys.prefix} {version('numpy')}".encode())
    for path in sorted(p for p in sources.rglob("*") if p.is_file()):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()


def is_built(sources: Path, prefix: Path) -> bool:
    """Whether the prefix holds a finished build of these very definitions."""
    stamp = prefix / _STAMP
    return stamp.exists() and stamp.read_text() == fingerprint(sources)


def site_packages_of(prefix: Path) -> Path:
    """Where a prefix keeps the packages of this version of Python."""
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
        # CMake would find the previous build's definitions among the dependencies.
        shutil.rmtree(prefix / "share" / "ptz_msgs", ignore_errors=True)
        with (
            tempfile.TemporaryDirectory(prefix="ptz-messages-") as scratch,
            ThreadPoolExecutor(1) as pool,
        ):
            tf2_msgs = pool.submit(_build_tf2_msgs, Path(scratch), prefix)
            _build(sources, Path(scratch) / "build", prefix)
            tf2_msgs.result()
        (prefix / _STAMP).write_text(fingerprint(sources))


def _build_tf2_msgs(scratch: Path, prefix: Path) -> None:
    unfinished = prefix / ".tf2_msgs.unfinished"
    if importlib.util.find_spec("tf2_msgs") and not unfinished.exists():
        return
    unfinished.touch()
    for name, content in _TF2_MSGS.items():
        (scratch / "tf2_msgs" / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch / "tf2_msgs" / name).write_text(content)
    _build(scratch / "tf2_msgs", scratch / "tf2_build", prefix)
    unfinished.unlink()


def _is_ros_embedded() -> bool:
    rclpy = importlib.util.find_spec("rclpy")
    return bool(rclpy and Path(rclpy.origin or "").is_relative_to(sys.prefix))


def _point_wheels_at_this_python() -> None:
    """The ROS wheels name their builder's include folders, and CMake stops on those."""
    import numpy as np

    folders = f'"{sysconfig.get_path("include")};{np.get_include()}"'
    for export in Path(sys.prefix).glob("share/*/cmake/*generator_pyExport.cmake"):
        text = export.read_text()
        mended = re.sub(r'"[^"\n]*/numpy/_?core/include"', lambda _: folders, text)
        if mended != text:
            # uv links its files to its cache, which writing in place would change too.
            with atomic_output(export) as draft:
                draft.write_text(mended)


def _build(source: Path, build: Path, prefix: Path) -> None:
    environment = with_prefix(dict(os.environ), Path(sys.prefix))
    settings = {
        "BUILD_TESTING": "OFF",
        "CMAKE_INSTALL_PREFIX": prefix,
        "Python3_EXECUTABLE": sys.executable,
        "PYTHON_INSTALL_DIR": site_packages_of(Path()),
    }
    if _is_ros_embedded():
        settings["CMAKE_PROJECT_INCLUDE"] = script = build.with_suffix(".cmake")
        script.write_text(_PYTHON_ONLY)
    steps = (
        ["-S", str(source), "-B", str(build), *(f"-D{k}={v}" for k, v in settings.items())],
        ["--build", str(build), "--parallel", str(os.cpu_count() or 1)],
        ["--install", str(build)],
    )
    cmake = shutil.which("cmake", path=environment["PATH"])
    if cmake is None:
        raise MissingDependency("building the messages needs CMake: pip install 'cmake<4'")
    for arguments in steps:
        command = [cmake, *arguments]
        result = subprocess.run(command, env=environment, capture_output=True, text=True)
        if result.returncode:
            output = (result.stdout + result.stderr)[-3000:]
            raise PtzError(f"building {source.name} failed:\n{output}")
