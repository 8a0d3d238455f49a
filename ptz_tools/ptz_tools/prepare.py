"""The last step of `make setup`: builds the messages and compiles the hot loops."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from ptz_core.errors import PtzError
from ptz_core.sites.loader import load_site
from ptz_planner.bringup import bundled_site
from ptz_planner.cover.controller import CoverController
from ptz_planner.dispatch.planner import warm_up_dispatch
from ptz_planner.follow.planner import FollowPlanner
from ptz_planner.place.planner import warm_up_placement
from ptz_tools.message_build import build_messages, message_sources


def _compile(planner: str) -> None:
    site = load_site(bundled_site())
    {
        "follow": lambda: FollowPlanner(site).warm_up(),
        "dispatch": lambda: warm_up_dispatch(site),
        "place": lambda: warm_up_placement(site),
        "cover": lambda: CoverController(site).warm_up(),
    }[planner]()


def main() -> None:
    try:
        print("setup: compiling the planners", file=sys.stderr)
        load_site(bundled_site()).sight.warm_up()  # all of them need it
        with ProcessPoolExecutor(2) as pool:
            compiled = pool.map(_compile, ("follow", "dispatch", "place", "cover"))
            if sources := message_sources():
                build_messages(sources, Path(sys.prefix))
            list(compiled)
    except PtzError as error:
        sys.exit(f"setup: {error}")


if __name__ == "__main__":
    main()
