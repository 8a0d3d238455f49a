"""`ptz urdf`"""

from pathlib import Path
from typing import Annotated, Optional

import typer

from ptz_tools.commands import options

# Typer 0.9, as on Ubuntu 24.04, does not read `X | None`.
# ruff: noqa: UP045


def urdf(
    site_file: options.SiteFile,
    output: Annotated[
        Optional[Path], typer.Option(help="Write this file, in place of the standard output.")
    ] = None,
    cameras: Annotated[str, typer.Option(help="Use only these, separated by commas.")] = "",
) -> None:
    """Describe the site's cameras as URDF, for robot_state_publisher and Gazebo."""
    from ptz_core.formats.files import atomic_output
    from ptz_core.formats.urdf import site_urdf
    from ptz_core.sites.loader import load_site
    from ptz_planner.bringup import names_in

    site = load_site(site_file)
    options.refuse_overwriting(output, site.path)
    text = site_urdf(site.part(names_in(cameras)) if cameras else site)
    if output:
        with atomic_output(output) as draft:
            draft.write_text(text, "utf-8")
    else:
        print(text, end="")
