"""Stops the real cameras of a driver that has died or hung. It needs no ROS.

python -m ptz_driver._stop_cameras SITE [CAMERA...]
"""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from ptz_core.cameras.camera import Camera
from ptz_core.errors import InputWarning, PtzError
from ptz_core.sites.loader import load_site
from ptz_driver.session import Session


def main() -> None:
    """Stop them all at once, and name those that are not seen to stand."""
    warnings.simplefilter("ignore", InputWarning)
    site = load_site(sys.argv[1])
    cameras = [site.camera(name) for name in sys.argv[2:]]
    with ThreadPoolExecutor(len(cameras)) as pool:
        are_standing = list(pool.map(partial(_stop, folder=site.path.parent), cameras))
    sys.exit(0 if all(are_standing) else 1)


def _stop(camera: Camera, folder: Path) -> bool:
    try:
        with Session(camera, folder) as session:
            session.stop()
    except PtzError as error:
        print(f"not seen to stop: {error}", file=sys.stderr, flush=True)
        return False
    return True


if __name__ == "__main__":
    main()
