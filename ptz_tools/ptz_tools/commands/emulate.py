"""`ptz emulate`"""

import signal
import sys
import threading
import time
from contextlib import ExitStack
from typing import Annotated

import typer

from ptz_core.errors import InputError
from ptz_tools.commands.options import SiteFile
from ptz_tools.console import StatusLine

_INSTANT = 0.01  # seconds over which a head's speed is taken


def emulate(
    site_file: SiteFile,
    walkers: Annotated[
        bool, typer.Option("--walkers", help="Show the site's walkers in the video.")
    ] = False,
) -> None:
    """Serve the site's emulated cameras, with their video, without ROS, until Ctrl-C."""
    import cv2
    import numpy as np

    from ptz_core.cameras.model import View
    from ptz_core.cameras.motors import SimulatedCamera
    from ptz_core.sites.loader import load_site
    from ptz_sim.emulators.head import Head
    from ptz_sim.emulators.registry import start_emulator
    from ptz_sim.random_walkers import RandomWalkers
    from ptz_sim.renderer import Renderer

    site = load_site(site_file)
    lock = threading.Lock()
    ended = threading.Event()
    cameras = [camera for camera in site.cameras.values() if camera.driver.emulate]
    if not cameras:
        raise InputError("no camera's driver has `emulate: true`", site.path)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: ended.set())
    motors = [SimulatedCamera(camera.model, camera.home, time.monotonic()) for camera in cameras]
    heads = [Head(each, time.monotonic, lock) for each in motors]
    crowd = RandomWalkers(site, 0, 0.2) if walkers else None
    noise = np.random.default_rng(0)
    with ExitStack() as stack:
        # Unless this site names a detector, whoever connects may well go by colour.
        is_plain = None if any(camera.detector for camera in cameras) else True
        renderer = stack.enter_context(Renderer(site, is_plain=is_plain))
        for camera, head in zip(cameras, heads, strict=True):
            stack.callback(start_emulator(camera, head).close)
        names = ", ".join(camera.name for camera in cameras)
        print(f"emulating {names}", file=sys.stderr, flush=True)
        status = stack.enter_context(StatusLine())
        began, observed, total = time.monotonic(), 0, 0
        while not ended.wait(0.04):
            now = time.monotonic() - began
            while crowd and crowd.next_time <= now:
                sample = crowd.take_sample()
                views = {c.name: h.view() for c, h in zip(cameras, heads, strict=True) if h.viewers}
                if views:
                    targets = sample.positions, sample.classes, sample.headings
                    observed += int(site.observed_walkers(views, *targets).sum())
                    total += len(sample.ids)
                    status.show(f"observed {observed} of {total} walker samples")
            for camera, head, each in zip(cameras, heads, motors, strict=True):
                # The motors are kept as far behind as the video is. The head looks ahead of them.
                exposure = time.monotonic() - camera.model.video_delay
                with lock:
                    each.advance(exposure)
                    view, soon = each.view, each.view_at(exposure + _INSTANT)
                if head.viewers:
                    rates = View(*camera.model.travel(view, soon) / _INSTANT)
                    people = [w.at(exposure - began) for w in crowd.at(now)] if crowd else []
                    picture = renderer.render(camera, view, people, (), rates)
                    # Without a sensor's noise, a still scene would pass for a frozen picture.
                    top = picture[:16]
                    top[:] = np.clip(top + noise.integers(-4, 5, (*top.shape[:2], 1)), 0, 255)
                    _, jpeg = cv2.imencode(".jpg", picture)
                    head.jpeg = jpeg.tobytes()
