"""The `ptz` command."""

import sys

import typer

from ptz_core.errors import PtzError
from ptz_tools.commands import (
    camera,
    check,
    cover,
    dispatch,
    doctor,
    emulate,
    handoff,
    place,
    simulate,
    track,
    up,
)

app = typer.Typer(
    help="Plan and run a network of pan/tilt/zoom cameras.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for command in (
    check.check,
    up.up,
    simulate.simulate,
    dispatch.dispatch,
    cover.cover,
    place.place,
    handoff.handoff,
    track.track,
    emulate.emulate,
    doctor.doctor,
):
    app.command()(command)
app.add_typer(camera.app, name="camera")


def main() -> None:
    try:
        app(prog_name="ptz")
    except PtzError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except OSError as error:  # such as a full disk
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)


if __name__ == "__main__":
    main()
