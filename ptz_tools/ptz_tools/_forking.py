"""Starts nodes as forks of this process, so that they share the libraries that it has loaded.

A fork is a process and a ROS node of its own, as one started anew is. It takes a third of the
memory, and is ready in a fraction of the time.
"""

import ctypes
import gc
import importlib
import inspect
import mmap
import os
import re
import signal
import stat
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from ptz_core.errors import PtzError

_ENTERED_BY = "PTZ_ENVIRONMENT_OF"
_ENDING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
# rclpy's tracing library starts two, which hold no lock while they wait for a tracer.
_harmless_threads: set[str] = set()


def is_in_node_environment() -> bool:
    """Whether this process began with the variables that nodes need, and so may fork them."""
    return os.environ.get(_ENTERED_BY) == str(os.getpid())


def enter_node_environment(environment: Callable[[], dict[str, str]]) -> None:
    """Begin the `ptz` command again, since the loader reads its search path only at the start.

    It returns in any other program, whose own start might do things that must not be repeated.
    """
    if Path(sys.argv[0]).name in ("ptz", "cli.py") and not is_in_node_environment():
        with suppress(PtzError, OSError):  # met again, and reported, after the input is checked
            variables = environment() | {_ENTERED_BY: str(os.getpid())}
            os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], variables)


def preload(modules: Iterable[str], warm_up: Callable[[], None]) -> None:
    """Load what the forks will share. A node that cannot be imported says why when it starts."""
    gc.disable()
    before = _threads()
    importlib.import_module("rclpy.node")
    _harmless_threads.update(_threads() - before)
    for module in ("setproctitle", *modules):
        with suppress(Exception):
            importlib.import_module(module)
    _load_type_supports()
    inspect.getmodule(inspect.currentframe())  # else a fork's first log line visits every module
    warm_up()
    # No collection first: forks would fill its gaps, and so copy the pages around them.
    gc.freeze()  # a collection in a fork would write to every object, and so copy them all
    gc.enable()


def _load_type_supports() -> None:
    """rclpy loads the libraries behind each type of message only when it is first used."""
    for name, module in list(sys.modules.items()):
        if re.fullmatch(r"\w+\.(msg|srv|action)", name):
            for kind in list(vars(module).values()):
                with suppress(Exception):
                    type(kind).__import_type_support__()


def release_unused_code() -> None:
    """Unmap the pages of libraries that loading has touched, which the kernel would favour.

    They hold nothing but what is in their files, so any that is used again simply comes back.
    """
    madvise = ctypes.CDLL(None).madvise
    madvise.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int
    clean = rb"^(\w+)-(\w+) r-.p .*\.so[.\d]*\n(?:[A-Z].*\n)*?Anonymous: +(\d+)"
    for start, end, own in re.findall(clean, Path("/proc/self/smaps").read_bytes(), re.MULTILINE):
        if not int(own):
            madvise(int(start, 16), int(end, 16) - int(start, 16), mmap.MADV_DONTNEED)


def can_fork(module: str) -> bool:
    """Not beside another thread, whose locks would stay taken."""
    is_loaded = is_in_node_environment() and module in sys.modules
    return is_loaded and len(_threads() - _harmless_threads) == 1


def _threads() -> set[str]:
    return {task.name for task in Path("/proc/self/task").iterdir()}


class Fork:
    """Runs `main` of a loaded module as `python -m` would. It has what we use of `Popen`."""

    def __init__(
        self,
        module: str,
        args: Sequence[str],
        environment: dict[str, str],
        prepare: Callable[[], None],
    ) -> None:
        self.args = args
        self.returncode: int | None = None
        reading, writing = os.pipe()
        # A signal that is meant for the child must not find our handlers there.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _ENDING)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DeprecationWarning)  # about the harmless threads
                self.pid = os.fork()
            if self.pid == 0:
                _run_in_child(module, args, environment, prepare, writing)
        except OSError:
            os.close(reading)
            raise
        finally:
            os.close(writing)
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        self.stdout = os.fdopen(reading, "rb")

    def poll(self) -> int | None:
        """The exit code, or minus the signal that ended it, or None while it runs."""
        return self._reap(os.WNOHANG)

    def wait(self) -> int | None:
        """Wait for its end."""
        return self._reap(0)

    def send_signal(self, number: int) -> None:
        """Does nothing once it has ended."""
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self) -> None:
        """Ask it to end."""
        self.send_signal(signal.SIGTERM)

    def kill(self) -> None:
        """End it by force."""
        self.send_signal(signal.SIGKILL)

    def _reap(self, options: int) -> int | None:
        if self.returncode is None:
            pid, status = os.waitpid(self.pid, options)
            self.returncode = os.waitstatus_to_exitcode(status) if pid else None
        return self.returncode


def _run_in_child(
    module: str,
    args: Sequence[str],
    environment: dict[str, str],
    prepare: Callable[[], None],
    output: int,
) -> NoReturn:
    code = 1
    try:
        _take_own_files(output)
        for number in _ENDING:
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, signal.SIG_DFL)
        prepare()
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _ENDING)
        _show_as(args, module.rpartition(".")[2])
        os.environ.clear()
        os.environ.update(environment)
        first = args.index(module) + 1 if module in args else 3
        sys.argv[:] = [module, *args[first:]]
        sys.modules[module].main()
        code = 0
    except SystemExit as request:
        code = request.code if isinstance(request.code, int) else int(request.code is not None)
    except BaseException:
        traceback.print_exc()
    finally:
        with suppress(OSError, ValueError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(code)  # the parent's clean-up is not ours to run


def _take_own_files(output: int) -> None:
    """Let go of the parent's pipes and sockets. Their numbers stay taken, for its objects."""
    os.dup2(output, 1)
    os.dup2(output, 2)
    sys.stdout, sys.stderr = (
        os.fdopen(number, "w", 1, "utf-8", "backslashreplace", closefd=False) for number in (1, 2)
    )
    null = os.open(os.devnull, os.O_RDWR)
    for number in {int(link.name) for link in Path("/proc/self/fd").iterdir()} - {1, 2, null}:
        with suppress(OSError):
            if number == 0 or not stat.S_ISREG(os.fstat(number).st_mode):
                os.dup2(null, number, inheritable=number == 0)


def _show_as(args: Sequence[str], name: str) -> None:
    """So that `ps`, `top` and `pkill -f` tell the nodes apart."""
    with suppress(ImportError):
        from setproctitle import setproctitle, setthreadtitle

        # Unless it overruns the old one, readers of /proc take the whole title for one word.
        setproctitle(" ".join(args).ljust(len(Path("/proc/self/cmdline").read_bytes())))
        setthreadtitle(f"ptz {name}")
