"""The `ptz` command."""

import pkgutil
import sys
from typing import Annotated

import typer

from ptz_core import __version__
from ptz_core.errors import PtzError
from ptz_tools.console import show_input_warnings

# Each is a function, or a Typer app of several. `ptz --help` lists them in this order.
_COMMANDS = {
    "init": "ptz_tools.commands.init:init",
    "check": "ptz_tools.commands.check:check",
    "up": "ptz_tools.commands.up:up",
    "service": "ptz_tools.commands.service:service",
    "simulate": "ptz_tools.commands.simulate:simulate",
    "dispatch": "ptz_tools.commands.dispatch:dispatch",
    "cover": "ptz_tools.commands.cover:cover",
    "place": "ptz_tools.commands.place:place",
    "handoff": "ptz_tools.commands.handoff:handoff",
    "track": "ptz_tools.commands.track:track",
    "emulate": "ptz_tools.commands.emulate:emulate",
    "urdf": "ptz_tools.commands.urdf:urdf",
    "world": "ptz_tools.commands.world:world",
    "doctor": "ptz_tools.commands.doctor:doctor",
    "camera": "ptz_tools.commands.camera:app",
    "model": "ptz_tools.commands.model:app",
}

app = typer.Typer(
    help="Plan and run a network of pan/tilt/zoom cameras.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for _name, _path in _COMMANDS.items():
    if isinstance(_command := pkgutil.resolve_name(_path), typer.Typer):
        app.add_typer(_command, name=_name)
    else:
        app.command(_name)(_command)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"ptz {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line. Bad input ends it with a message and exit code 2."""
    show_input_warnings()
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
