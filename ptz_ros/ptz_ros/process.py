"""Runs one node as a process, and ends it cleanly."""

import ctypes
import faulthandler
import gc
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import rclpy
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ptz_core import _heartbeat as heartbeat
from ptz_core._stop_signals import catch_stop_signals
from ptz_core.errors import InputError, InputWarning, MissingDependency, PtzError
from ptz_core.formats._run_files import part_of_the_run
from ptz_ros._early_start import USUAL_GC_THRESHOLD

try:
    # Its cost per message does not grow with the number of topics, as the default executor's does.
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:  # Humble, and early releases of Jazzy
    from rclpy.executors import SingleThreadedExecutor as Executor

__all__ = ["Executor", "end_with", "run", "stay_alive"]

_SHUTDOWN_LIMIT, _TRIM_EVERY = 10, 10.0  # seconds
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)
_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
_signals: list[int] = []  # those that have come
_errors: list[PtzError] = []


def end_with(error: PtzError) -> None:
    """Have `run` end with this error. Raised in a callback, it would be logged with a traceback."""
    _errors.append(error)


def stay_alive() -> None:
    """Call it during a long wait, so as not to seem hung. It raises `PtzError` after a signal."""
    heartbeat.notify(heartbeat.ALIVE)
    if _signals:
        raise PtzError("stopped by a signal")


def run(make_node: Callable[[], Node]) -> None:
    """Spin until a signal says stop. Bad input ends the process with its message and exit 2."""
    # rclpy's own handlers shut the context down first, too early to stop the cameras.
    global _signals
    _signals = catch_stop_signals(_STOP_SIGNALS)
    faulthandler.register(heartbeat.SHOW_STACKS, file=2)
    _use_our_dds_profile()
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:  # a wrong argument or parameters file
        print(f"error: {error}", file=sys.stderr)
        sys.exit(InputError.exit_code)
    # Every node loads the site, and the coordinator speaks for them all.
    warnings.simplefilter("ignore", InputWarning)
    executor = Executor()
    node = None
    try:
        node = _made(make_node)
        executor.add_node(node)
        gc.collect()
        gc.freeze()  # else each full collection walks the libraries, and stalls a control loop
        gc.set_threshold(*USUAL_GC_THRESHOLD)
        hand_back_memory = getattr(ctypes.CDLL(None), "malloc_trim", int)  # glibc would keep it
        next_beat = next_trim = 0.0
        while not _signals:
            if (now := time.monotonic()) >= next_beat:
                heartbeat.notify(heartbeat.READY, heartbeat.ALIVE)
                next_beat = now + heartbeat.BEAT_PERIOD
                if now >= next_trim:
                    hand_back_memory(0)
                    next_trim = now + _TRIM_EVERY
            executor.spin_once(timeout_sec=0.2)
            if _errors:
                raise _errors[0]
    except PtzError as error:
        if _signals:
            return
        if isinstance(error, MissingDependency):
            heartbeat.notify(heartbeat.REFUSED)
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    finally:
        # `ros2 launch` repeats the signal, and Python's exit would put the fatal handler back.
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        heartbeat.notify(heartbeat.STOPPING)
        if close := getattr(node, "close", None):
            close()
        signal.alarm(_SHUTDOWN_LIMIT)  # the middleware must not keep a finished node alive
        executor.shutdown()
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()


def _use_our_dds_profile() -> None:
    """Unless the user has one, by a variable or in the working directory."""
    is_named = any(map(os.environ.get, _PROFILE_VARIABLES))
    if not (is_named or os.access("DEFAULT_FASTDDS_PROFILES.xml", os.R_OK)):
        os.environ[_PROFILE_VARIABLES[0]] = str(Path(__file__).with_name("fastdds.xml"))


def _made(make_node: Callable[[], Node]) -> Node:
    try:
        with part_of_the_run():
            return make_node()
    except rclpy_implementation.RCLError as error:  # as when security is asked for and lacking
        raise InputError(f"ROS refuses the node: {str(error).split(', at /')[0]}") from None
