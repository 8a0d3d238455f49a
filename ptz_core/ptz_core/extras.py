"""The optional parts of an install, and the command that adds each."""

import importlib.metadata
import importlib.util
import shlex
import sys
from pathlib import Path
from typing import NamedTuple

from ptz_core.errors import MissingDependency

_PROJECT = "ptz-network"


class Extra(NamedTuple):
    """One of the optional dependencies in `pyproject.toml`."""

    module: str  # its presence shows that the extra is installed
    purpose: str
    package: str  # its name on PyPI; empty if it is many packages


EXTRAS = {
    "ros": Extra("rclpy", "running the nodes", ""),
    "sim": Extra("mujoco", "drawing simulated pictures", "mujoco"),
    "viewer": Extra("viser", "the browser view", "viser"),
    "mavlink": Extra("pymavlink", "a MAVLink gimbal", "pymavlink"),
    "learn": Extra("torch", "training a dispatcher", "torch"),
    "onnx": Extra("onnxruntime", "running networks faster, or on a GPU", "onnxruntime"),
    "pulp": Extra("pulp", "a solver other than HiGHS", "pulp"),
}


def is_installed(extra: str) -> bool:
    """Whether the extra's module can be found. Nothing is imported."""
    return importlib.util.find_spec(EXTRAS[extra].module) is not None


def install_line(extra: str) -> str:
    """The shell command that adds an extra to this very environment."""
    checkout = Path(sys.prefix).parent
    if (checkout / "scripts" / "setup").exists() and Path(sys.prefix, ".identity").exists():
        return shlex.join(["make", "-C", str(checkout), "setup", f"EXTRAS={extra}"])
    # Asked for a project that it has not installed, pip would look for that name on PyPI.
    is_from_pip = any(importlib.metadata.distributions(name=_PROJECT))
    if requirement := f"{_PROJECT}[{extra}]" if is_from_pip else EXTRAS[extra].package:
        return shlex.join([sys.executable, "-m", "pip", "install", requirement])
    return "source /opt/ros/jazzy/setup.bash"


def missing_extra(extra: str) -> MissingDependency:
    """The error to raise when an extra is needed and absent."""
    module, purpose, _ = EXTRAS[extra]
    return MissingDependency(f"{purpose} needs {module}. Run:\n  {install_line(extra)}")
