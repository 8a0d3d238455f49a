"""The last step of set-up: builds the messages and compiles the kernels, side by side.

With `--for-demo`, kernels that the demo does not call are left until their first use. Finished
jobs are remembered, so a second run returns at once and an interrupted one resumes.
"""

import hashlib
import multiprocessing
import os
import pkgutil
import signal
import sys
import time
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from importlib.metadata import version
from pathlib import Path

from ptz_core.errors import PtzError
from ptz_tools.console import StatusLine
from ptz_tools.message_build import build_messages, is_built, message_sources

# Each job's function, which takes a site. The longest come first.
_FOR_DEMO = {
    "follow": "ptz_planner.follow.planner:warm_up_follow",
    "dispatch": "ptz_planner.dispatch.planner:warm_up_dispatch",
    "cover": "ptz_planner.cover.controller:warm_up_cover",
}
_FOR_ALL = _FOR_DEMO | {"place": "ptz_planner.place.planner:warm_up_placement"}
_CHECKOUT = Path(__file__).resolve().parents[2]
_STAMPS = Path(sys.prefix) / ".kernels"


def main() -> None:
    """Do whatever is not yet done, and say how far it is."""
    jobs = _FOR_DEMO if "--for-demo" in sys.argv else _FOR_ALL
    _drop_stale_kernels()
    uncompiled = [name for name in jobs if not (_STAMPS / name).exists()]
    sources = message_sources()
    if sources and is_built(sources, Path(sys.prefix)):
        sources = None
    try:
        if sources or uncompiled:
            _run_side_by_side(sources, uncompiled)
    except PtzError as error:
        sys.exit(f"setup: {error}")
    except KeyboardInterrupt:
        sys.exit("setup: interrupted; run it again to resume")


def _drop_stale_kernels() -> None:
    """Numba notices a change to a compiled function, but not to one that it calls."""
    digest = hashlib.sha256(version("numba").encode())
    for path in sorted(_CHECKOUT.glob("ptz_*/ptz_*/**/*.py")):
        if b"\n@njit" in (source := path.read_bytes()):
            digest.update(source + str(path.stat().st_mtime_ns).encode())
    current = _STAMPS / digest.hexdigest()
    if not current.exists():
        for stale in (*_STAMPS.glob("*"), *_CHECKOUT.glob("ptz_*/ptz_*/**/*.nb[ic]")):
            stale.unlink(missing_ok=True)
        _STAMPS.mkdir(exist_ok=True)
        current.touch()


def _run_side_by_side(sources: Path | None, kernels: Sequence[str]) -> None:
    began = time.monotonic()
    # The message build keeps about one core busy.
    workers = min(len(os.sched_getaffinity(0)), 4)
    with ThreadPoolExecutor(workers) as pool, StatusLine() as status:
        pending: dict[Future[None], str] = {}
        if sources:
            pending[pool.submit(build_messages, sources, Path(sys.prefix))] = "messages"
        pending |= {pool.submit(_compile_in_a_process, name): name for name in kernels}
        status.log(f"setup: preparing {', '.join(pending.values())}; this happens once")
        try:
            while pending:
                finished, _ = wait(pending, timeout=1, return_when=FIRST_COMPLETED)
                seconds = f"{time.monotonic() - began:.0f} s"
                for job in finished:
                    job.result()
                    status.log(f"setup: {pending.pop(job)} ready after {seconds}")
                if sys.stderr.isatty():
                    status.show(f"{seconds}: {', '.join(pending.values())}")
        finally:
            pool.shutdown(cancel_futures=True)


def _compile_in_a_process(name: str) -> None:
    """Numba compiles one function at a time in each process."""
    process = multiprocessing.get_context("spawn").Process(target=_compile, args=(name,))
    process.start()
    process.join()
    if process.exitcode:
        raise PtzError(f"compiling {name} failed")
    (_STAMPS / name).touch()


def _compile(name: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it without a traceback
    from ptz_core.kernels import compile_quietly
    from ptz_core.sites.loader import load_site
    from ptz_planner.bringup import bundled_site

    compile_quietly()
    pkgutil.resolve_name(_FOR_ALL[name])(load_site(bundled_site()))


if __name__ == "__main__":
    main()
