"""Runs one node as a process, and ends it cleanly."""

import ctypes
import gc
import signal
import sys
import warnings
from collections.abc import Callable

import rclpy
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ptz_core.errors import InputError, InputWarning, PtzError
from ptz_ros.early_start import _USUAL_GC_THRESHOLD

try:
    # Its cost per message does not grow with the number of topics, as the default executor's does.
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:  # Humble, and early releases of Jazzy
    from rclpy.executors import SingleThreadedExecutor as Executor

__all__ = ["Executor", "run"]

_SHUTDOWN_LIMIT = 10
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)


def run(make_node: Callable[[], Node]) -> None:
    """Spin until a signal says stop. Bad input ends the process with its message and exit 2."""
    signals: list[int] = []
    # rclpy's own handlers shut the context down first, too early to stop the cameras.
    for number in _STOP_SIGNALS:
        is_under_nohup = number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN
        if not is_under_nohup:
            signal.signal(number, lambda received, _: signals.append(received))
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
        gc.set_threshold(*_USUAL_GC_THRESHOLD)
        # Hand back the memory that start-up used; glibc would keep it.
        getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
        while not signals:
            executor.spin_once(timeout_sec=0.2)
    except PtzError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    finally:
        # `ros2 launch` repeats the signal, and Python's exit would put the fatal handler back.
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        if close := getattr(node, "close", None):
            close()
        signal.alarm(_SHUTDOWN_LIMIT)  # the middleware must not keep a finished node alive
        executor.shutdown()
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()


def _made(make_node: Callable[[], Node]) -> Node:
    try:
        return make_node()
    except rclpy_implementation.RCLError as error:  # as when security is asked for and lacking
        raise InputError(f"ROS refuses the node: {str(error).split(', at /')[0]}") from None
