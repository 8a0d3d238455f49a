"""`ptz camera add` and `ptz camera discover`"""

import os
import re
import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Optional

import typer

from ptz_core.cameras.protocols import PROTOCOLS
from ptz_core.errors import InputError, PtzError
from ptz_core.formats.files import atomic_output, read_bytes
from ptz_tools.commands import options
from ptz_tools.commands._questions import ask, can_ask, numbers_in
from ptz_tools.console import StatusLine, report, warn

if TYPE_CHECKING:
    from ptz_core.sites.site import Site
    from ptz_driver.finding._protocol_search import Contact
    from ptz_tools.new_camera import NewCamera

# ruff: noqa: UP045
_Text = Optional[str]
_USUAL_HEIGHT = 3.0  # metres
_DISCOVERY_SECONDS = 3.0


def discover(
    seconds: Annotated[
        float, typer.Option(min=0.1, max=60, help="How long to listen.")
    ] = _DISCOVERY_SECONDS,
    as_json: options.Json = False,
) -> None:
    """List the ONVIF cameras that answer on this machine's networks."""
    from ptz_driver.finding._discovery import discover_cameras

    answers = discover_cameras(seconds)
    lines = [f"{each.address:24} {each.name}  {each.hardware}".rstrip() for each in answers]
    nothing = "no ONVIF camera answered; check that ONVIF is on, and that no firewall drops UDP"
    report({"cameras": [each._asdict() for each in answers]}, "\n".join(lines) or nothing, as_json)


def add(
    site_file: options.SiteFile,
    name: Annotated[str, typer.Argument(metavar="NAME", help="What to call it.")],
    address: Annotated[
        _Text, typer.Option("--address", "--host", help="Host, host:port, URL or serial device.")
    ] = None,
    port: Annotated[
        Optional[int], typer.Option(min=1, max=65535, help="If the address has none.")
    ] = None,
    list_cameras: Annotated[
        bool, typer.Option("--discover", help="List the ONVIF cameras nearby, to choose from.")
    ] = False,
    username: Annotated[_Text, typer.Option(help="Its account.")] = None,
    password_env: Annotated[
        _Text, typer.Option(metavar="VARIABLE", help="The variable that holds the password.")
    ] = None,
    protocol: Annotated[_Text, typer.Option(help=f"Try only this: {', '.join(PROTOCOLS)}.")] = None,
    channel: Annotated[Optional[int], typer.Option(min=1, help="Which head of a recorder.")] = None,
    certificate: Annotated[
        Optional[Path], typer.Option(help="The camera's own, for HTTPS.")
    ] = None,
    video: Annotated[
        _Text, typer.Option(metavar="URL", help="Its stream, if it names none.")
    ] = None,
    position: Annotated[
        _Text, typer.Option(metavar="X,Y,Z", help="Where it hangs, in metres.")
    ] = None,
    height: Annotated[
        Optional[float], typer.Option(help="Its height, if you know only that.")
    ] = None,
    yaw: Annotated[
        Optional[float], typer.Option(help="Where pan 0 faces, counter-clockwise from +x.")
    ] = None,
    fov: Annotated[
        _Text, typer.Option(metavar="A,B", help="Narrowest and widest view, degrees.")
    ] = None,
    pan: Annotated[_Text, typer.Option(metavar="A,B", help="Its range, counter-clockwise.")] = None,
    tilt: Annotated[_Text, typer.Option(metavar="A,B", help="Its range, upward.")] = None,
    move: Annotated[bool, typer.Option(help="Move it, to find its signs, speeds and lens.")] = True,
    as_json: options.Json = False,
    by_pictures: Annotated[
        bool, typer.Option("--by-pictures", help="Locate it by its video, whatever it reports.")
    ] = False,
) -> None:
    """Find a camera's protocol, ask it what it can do, and add it to the site file."""
    from ptz_core.formats.yaml_document import MAX_MEGABYTES
    from ptz_core.sites.loader import load_site
    from ptz_driver._claims import claimed_for_a_command
    from ptz_driver.finding._protocol_search import keys_of_address
    from ptz_tools.new_camera import NewCamera

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it stops the camera too
    if protocol and protocol not in PROTOCOLS:
        raise InputError(PROTOCOLS.refusal(protocol), key="--protocol")
    site, before = load_site(site_file), read_bytes(site_file, MAX_MEGABYTES)
    if list_cameras and not address:
        discover(as_json=as_json and not can_ask())
        if not can_ask():
            return
    if not (address or can_ask()):
        raise InputError("give the camera's --address, or --discover to list some")
    keys = keys_of_address(address or ask("The camera's address"))
    if video:
        keys_of_address(video)  # refuses a password
    trusted = certificate and os.path.relpath(certificate.resolve(), site_file.parent.resolve())
    more = {"port": port, "channel": channel, "certificate": trusted, "video": video}
    keys |= {key: value for key, value in more.items() if value}
    keys |= {"position": "pictures"} if by_pictures else {}
    ranges = {
        "horizontal_fov_deg": (fov, "--fov"),
        "pan_deg": (pan, "--pan"),
        "tilt_deg": (tilt, "--tilt"),
    }
    stated = {
        key: sorted(numbers_in(text, 2, flag)) for key, (text, flag) in ranges.items() if text
    }
    pose, guessed = _pose(site, position, height, yaw)
    new = NewCamera(site, {"name": name} | pose, stated)
    new.guessed_keys |= guessed
    new.entry["driver"] = {"type": protocol or ("onvif" if "host" in keys else "visca")} | keys
    new.camera()  # refuses a wrong name or position before the camera is touched

    with atomic_output(site_file) as draft, StatusLine() as line:
        keys |= _login(name, username, password_env)
        new.take_answers(_contact(new, keys, protocol, site_file.parent, line), line.log)
        if move:
            with claimed_for_a_command(new.camera()):
                new.try_moves(line.log)
        else:
            new.leave_untried()
        new.choose_home()
        if guessed and "detector" in new.entry:
            new.leave_to_the_survey()
        if read_bytes(site_file, MAX_MEGABYTES) != before:
            raise PtzError(
                f"{site_file} was changed meanwhile, and is left as it is; run this again"
            )
        draft.write_bytes(new.site_bytes())
        new.save_map()
    _tell(new, site, load_site(site_file), as_json)


def _pose(
    site: "Site", position: str | None, height: float | None, yaw: float | None
) -> tuple[dict[str, Any], dict[str, str]]:
    """The keys, and those of them that are guesses."""
    import numpy as np

    from ptz_tools._first_site import most_open_place

    options.require_positive("--height", height)
    if position and height:
        raise InputError("--position already gives the height", key="--height")
    guessed = {}
    if position:
        place = numbers_in(position, 3, "--position")
    else:
        area = site.floor if site.walkable.is_empty else site.walkable
        ground = float(site.ground.height_at(np.array(place := most_open_place(area))))
        place = [*place, round((height or _USUAL_HEIGHT) + ground, 3)]
        guessed["position"] = "measure x and y" if height else "measure it, its height above all"
    if yaw is None:
        guessed["rpy_deg"] = "the last is where pan 0 faces, counter-clockwise from +x"
    return {"position": place, "rpy_deg": [0, 0, yaw or 0]}, guessed


def _login(name: str, username: str | None, variable: str | None) -> dict[str, str]:
    """A password that is typed lives only in this process's environment."""
    if variable and not re.fullmatch(r"[A-Za-z_]\w*", variable, re.ASCII):
        raise InputError("must name an environment variable", key="--password-env")
    if not username:
        if variable:
            raise InputError("needs --username", key="--password-env")
        return {}
    from ptz_core.cameras.camera import ros_name_of

    usual = f"PTZ_PASSWORD_{ros_name_of(name).upper()}"
    if (variable or usual) not in os.environ:
        if not can_ask():
            cause = (
                "the variable that it names is not set" if variable else f"give it, or set {usual}"
            )
            raise InputError(cause, key="--password-env")
        if variable:  # it may be the password itself, given by mistake
            warn(f"--password-env names no variable that is set, so the site will name {usual}")
        variable = None
        os.environ[usual] = str(typer.prompt("Password", hide_input=True, err=True))
    return {"username": username, "password_env": variable or usual}


def _contact(
    new: "NewCamera", keys: dict[str, Any], protocol: str | None, folder: Path, line: StatusLine
) -> "Contact":
    from ptz_driver.finding._protocol_search import find_protocol
    from ptz_driver.protocols.device import WrongPassword

    try:
        return find_protocol(new.camera(), keys, protocol, folder, line.log)
    except WrongPassword as refusal:
        if "username" in keys:
            raise PtzError(f"{refusal}. Some cameras keep separate accounts for ONVIF") from None
        if not can_ask():
            raise PtzError("the camera wants a login; give --username and --password-env") from None
    login = _login(new.entry["name"], ask("The camera wants a login. Username"), None)
    return _contact(new, keys | login, protocol, folder, line)


def _tell(new: "NewCamera", before: "Site", after: "Site", as_json: bool) -> None:
    name, driver = new.entry["name"], new.entry["driver"]
    removed = [each for each in before.cameras if each not in after.cameras]
    lines = [f"added {name!r} to {after.path}; it speaks {driver['type']}"]
    lines += [f"removed {each!r}, which was only an example" for each in removed]
    if known := [key for key in new.model if key not in new.guesses]:
        lines.append(f"known: {', '.join(known)}")
    lines += [f"a guess: {key}; {why}" for key, why in new.guesses.items()]
    if "scenery_map" in driver:
        lines.append(f"it is located by its pictures; keep {driver['scenery_map']} with the site")
    if "password_env" in driver:
        lines.append(f"the password is not stored: keep it in ${driver['password_env']}")
    result = new.entry | {"model": new.model, "guesses": list(new.guesses), "notes": new.notes}
    report(result, "\n".join(lines), as_json)
    for note in new.notes:
        warn(note)
