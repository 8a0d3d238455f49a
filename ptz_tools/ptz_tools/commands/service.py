"""`ptz service`"""

import getpass
import os
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Optional

import typer

from ptz_core.errors import InputError
from ptz_tools.commands import options
from ptz_tools.commands.up import up
from ptz_tools.console import report

if TYPE_CHECKING:
    from ptz_core.sites.site import Site

# ruff: noqa: UP045
# What a sourced ROS 2 consists of, and where this user's models and messages are.
_CARRIED_OVER = re.compile(
    r"(ROS|RMW|AMENT|FASTDDS|FASTRTPS|CYCLONEDDS|ZENOH)_\w+"
    r"|LD_LIBRARY_PATH|PYTHONPATH|XDG_CACHE_HOME|MUJOCO_GL"
)
_UNIT = """\
# Save this as /etc/systemd/system/{name}.service, and run:
#   sudo systemctl enable --now {name}
# Passwords go in the EnvironmentFile below, which only root should be able to read.
# {advice}

[Unit]
Description=Pan/tilt/zoom cameras ({name})
Wants=network-online.target
After=network-online.target time-sync.target
StartLimitIntervalSec=0

[Service]
Type=notify
ExecStart={command}
User={user}
WorkingDirectory=-{folder}
EnvironmentFile={passwords}
{variables}Restart=always
RestartSec=10
# The first start may build messages and compile the planners.
TimeoutStartSec=900
WatchdogSec=30
# These let the driver stop its cameras before anything is killed.
WatchdogSignal=SIGTERM
KillMode=mixed
TimeoutStopSec=30
# A node that runs out of memory is started again, and must not take the others with it.
OOMPolicy=continue
NoNewPrivileges=yes

[Install]
WantedBy=multi-user.target
"""


def service(
    site_file: options.SiteFile,
    for_up: Annotated[
        Optional[list[str]],
        typer.Argument(metavar="[-- OPTIONS]", help="For `ptz up`.", show_default=False),
    ] = None,
    captures: options.Captures = None,
    passwords: Annotated[
        Optional[Path],
        typer.Option(metavar="FILE", help="Lines of VARIABLE=password; by default in /etc/ptz."),
    ] = None,
    user: Annotated[Optional[str], typer.Option(help="The account; by default yours.")] = None,
    as_json: options.Json = False,
) -> None:
    """Print a systemd unit that runs the site from boot on, under a watchdog."""
    from ptz_core.sites.loader import load_site

    site = load_site(site_file)
    name = "ptz-" + (re.sub(r"[^A-Za-z0-9_]+", "-", site_file.stem).strip("-")[:64] or "site")
    user = user or os.environ.get("SUDO_USER") or getpass.getuser()
    if not re.fullmatch(r"\w[\w.@-]*", user, re.ASCII):
        raise InputError(f"{user!r} is no name of an account", key="--user")
    arguments = [str(site_file.absolute()), *(for_up or [])]
    arguments += ["--captures", str(captures.absolute())] if captures else []
    _check_for_up(arguments)
    secrets = _password_variables(site)
    passwords = (passwords or Path(f"/etc/ptz/{name}.env")).absolute()
    carried = _ros_variables()
    unit = _UNIT.format(
        name=name,
        advice=f"It needs the lines {', '.join(f'{each}=...' for each in secrets)}"
        if secrets
        else "This site names none, so the file may be absent.",
        command=" ".join(map(_quoted, [*_program(), "up", *arguments])).replace("$", "$$"),
        user=user,
        folder=_bare(Path.cwd()),
        passwords=("" if secrets else "-") + re.sub(r"([][*?])", r"\\\1", _bare(passwords)),
        variables="".join(
            f"Environment={_quoted(f'{key}={carried[key]}')}\n"
            for key in sorted(carried.keys() - secrets)
        ),
    )
    result = {"name": name, "unit": unit, "passwords": str(passwords), "variables": secrets}
    report(result, unit.rstrip(), as_json)


def _check_for_up(arguments: list[str]) -> None:
    """A mistyped option is better met now than in the journal."""
    app = typer.Typer(add_completion=False)
    app.command()(up)
    typer.main.get_command(app).make_context("ptz up", list(arguments))


def _password_variables(site: "Site") -> list[str]:
    named = {camera.driver.password_env for camera in site.cameras.values()}
    named |= {camera.source.password_env for camera in site.static_cameras.values()}
    return sorted(filter(None, named))


def _ros_variables() -> dict[str, str]:
    """Without the folders of the embedded ROS 2, which finds those by itself."""
    found = {key: value for key, value in os.environ.items() if _CARRIED_OVER.fullmatch(key)}
    if sys.prefix != sys.base_prefix:
        for key in found.keys() & {"LD_LIBRARY_PATH", "AMENT_PREFIX_PATH"}:
            folders = dict.fromkeys(found[key].split(os.pathsep))
            found[key] = os.pathsep.join(
                folder for folder in folders if not Path(folder).is_relative_to(sys.prefix)
            )
    return {key: value for key, value in found.items() if value}


def _program() -> list[str]:
    script = Path(sys.argv[0]).absolute()
    return [str(script)] if script.name == "ptz" else [sys.executable, "-m", "ptz_tools.cli"]


def _quoted(word: str) -> str:
    """One word of a unit's command or environment, whatever it holds."""
    if re.fullmatch(r"[\w/.,:=@+-]+", word, re.ASCII):
        return word
    escaped = re.sub(
        '["\\\\\0-\x1f\x7f\udc80-\udcff]', lambda found: f"\\x{ord(found[0]) & 0xFF:02x}", word
    )
    return '"' + escaped.replace("%", "%%") + '"'


def _bare(path: Path) -> str:
    """For the settings that take no quotes."""
    if not str(path).isprintable() or "\\" in str(path) or str(path).endswith(" "):
        raise InputError(f"systemd cannot take the path {str(path)!r}; choose a plainer one")
    return str(path).replace("%", "%%")
