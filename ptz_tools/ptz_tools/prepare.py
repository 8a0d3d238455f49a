"""The last step of `make setup`: builds the messages and compiles the hot loops."""

import sys
from pathlib import Path

from ptz_core.errors import PtzError
from ptz_core.site_file import load_site
from ptz_planner.bringup import bundled_site
from ptz_planner.cover.controller import CoverController
from ptz_planner.dispatch.planner import warm_up_dispatch
from ptz_planner.follow.planner import FollowPlanner
from ptz_planner.place.planner import warm_up_placement
from ptz_tools.message_build import build_messages, message_sources


def main() -> None:
    try:
        if sources := message_sources():
            build_messages(sources, Path(sys.prefix))
        print("setup: compiling the planners", file=sys.stderr)
        site = load_site(bundled_site())
        FollowPlanner(site).warm_up()
        warm_up_dispatch(site)
        warm_up_placement(site)
        CoverController(site).warm_up()
    except PtzError as error:
        sys.exit(f"setup: {error}")


if __name__ == "__main__":
    main()
