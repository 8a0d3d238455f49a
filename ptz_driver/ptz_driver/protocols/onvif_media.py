"""Finding an ONVIF camera's services, the profile of one head, and its video."""

import math
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlsplit
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape

from ptz_driver.protocols.device import DeviceError, Unsupported, WrongPassword
from ptz_driver.protocols.soap import DEVICE_PATH, NAMESPACES, Soap

_PROFILES = {"trt": "", "tr2": "<m:Type>All</m:Type>"}
_STREAM = {
    "trt": "<m:StreamSetup><tt:Stream>RTP-Unicast</tt:Stream>"
    "<tt:Transport><tt:Protocol>RTSP</tt:Protocol></tt:Transport></m:StreamSetup>",
    "tr2": "<m:Protocol>RTSP</m:Protocol>",
}
_ASK_FOR_VIDEO_EVERY = 10.0
_NARROWEST_STREAM = 640  # pixels: the input of most detectors


@dataclass(frozen=True)
class Profile:
    """A media profile with PTZ, and where its services are."""

    token: str  # as an element of a call
    configuration: Element
    ptz_path: str
    media_path: str
    media_service: str
    pixels: tuple[int, int] | None = None
    small: "Profile | None" = None  # of a smaller stream of the same view


def find_profile(soap: Soap, channel: int | None) -> Profile:
    """Through the Media service or, if that gives none, through Media2."""
    refusals = []
    for find_paths in (_paths_by_capabilities, _paths_by_services):
        paths = {}
        with suppress(Unsupported):
            paths = find_paths(soap)
        for service in (name for name in _PROFILES if name in paths and "tptz" in paths):
            try:
                reply = soap.call(paths[service], service, "GetProfiles", _PROFILES[service])
                profiles = reply.findall(".//{*}Profiles")
                chosen, configuration = _choose(profiles, channel)
            except Unsupported as refusal:
                refusals.append(refusal)
                continue
            places = paths["tptz"], paths[service], service
            small = None
            if (other := _smaller_than(chosen, profiles)) is not None:
                small = Profile(_token_of(other), configuration, *places, _pixels_of(other))
            return Profile(_token_of(chosen), configuration, *places, _pixels_of(chosen), small)
    raise next(iter(refusals), Unsupported("the camera has no ONVIF PTZ or Media service"))


class VideoAddress:
    """Asks for the stream on a thread of its own, so that steering never waits for video."""

    def __init__(self, soap: Soap, profile: Profile, host: str) -> None:
        self._soap, self._profile, self._host = soap, profile, host
        self._url, self._next_try = "", 0.0

    def get(self, wait: float = 0.0) -> str:
        """Empty until the camera has told it."""
        if time.monotonic() >= self._next_try:
            self._next_try = float("inf")
            asking = threading.Thread(target=self._ask, daemon=True)
            asking.start()
            asking.join(wait)
        return self._url

    def _ask(self) -> None:
        profile, service = self._profile, self._profile.media_service
        try:
            body = _STREAM[service] + profile.token
            reply = self._soap.call_once(profile.media_path, service, "GetStreamUri", body)
            url = urlsplit(reply.findtext(".//{*}Uri", "").strip())
            if url.scheme in ("rtsp", "rtsps", "http"):
                port = f":{url.port}" if url.port else ""
                self._url = url._replace(netloc=self._host + port).geturl()
        except (Unsupported, WrongPassword, ValueError):
            pass  # it has no video for us
        except DeviceError:
            self._next_try = time.monotonic() + _ASK_FOR_VIDEO_EVERY


def _paths_by_capabilities(soap: Soap) -> dict[str, str]:
    reply = soap.call(DEVICE_PATH, "tds", "GetCapabilities", "<m:Category>All</m:Category>")
    names = {"trt": "Media", "tptz": "PTZ"}
    found = {key: reply.find(f".//{{*}}{name}[{{*}}XAddr]") for key, name in names.items()}
    return {key: path for key, service in found.items() if (path := _path_of(service))}


def _paths_by_services(soap: Soap) -> dict[str, str]:
    body = "<m:IncludeCapability>false</m:IncludeCapability>"
    services = soap.call(DEVICE_PATH, "tds", "GetServices", body).iterfind(".//{*}Service")
    found = {service.findtext("{*}Namespace", "").strip(): service for service in services}
    return {key: path for key, uri in NAMESPACES.items() if (path := _path_of(found.get(uri)))}


def _path_of(service: Element | None) -> str:
    """Cameras often name a host that only they can reach, so only the path is used."""
    with suppress(ValueError):
        if service is not None:
            return urlsplit(service.findtext("{*}XAddr", "").strip()).path
    return ""


def _choose(profiles: list[Element], channel: int | None) -> tuple[Element, Element]:
    if channel:
        heads = _by_head(profiles)
        if channel > len(heads) > 0:
            raise Unsupported(f"`channel` is {channel}, but the camera has only {len(heads)}")
        profiles = heads[channel - 1] if heads else []
    for profile in profiles:
        if (configuration := _configuration_of(profile)) is not None:
            return profile, configuration
    raise Unsupported(
        f"{f'channel {channel}' if channel else 'the camera'} has no ONVIF profile with PTZ; "
        "add a PTZ configuration to one in the camera's own settings"
    )


def _token_of(profile: Element) -> str:
    return f"<m:ProfileToken>{escape(profile.get('token', ''))}</m:ProfileToken>"


def _source_of(profile: Element) -> str | None:
    tags = ("VideoSourceConfiguration", "VideoSource")
    found = (profile.findtext(f".//{{*}}{tag}/{{*}}SourceToken") for tag in tags)
    return next(filter(None, found), None)


def _smaller_than(large: Element, profiles: list[Element]) -> Element | None:
    """The smallest profile that suits a detector. One of another shape may be cropped."""
    if not (full := _pixels_of(large)) or not _source_of(large):
        return None
    suited = [
        (pixels[0], index)
        for index, profile in enumerate(profiles)
        if _source_of(profile) == _source_of(large)
        and (pixels := _pixels_of(profile))
        and _NARROWEST_STREAM <= pixels[0] < full[0]
        and math.isclose(pixels[0] / pixels[1], full[0] / full[1], rel_tol=0.02)
    ]
    return profiles[min(suited)[1]] if suited else None


def _pixels_of(profile: Element) -> tuple[int, int] | None:
    with suppress(ValueError):
        width, height = (
            int(profile.findtext(f".//{{*}}Resolution/{{*}}{side}", ""))
            for side in ("Width", "Height")
        )
        if 16 <= min(width, height) <= max(width, height) <= 16384:
            return width, height
    return None


def _by_head(profiles: list[Element]) -> list[list[Element]]:
    """A head has a profile for each of its streams. They share a video source, or a PTZ node."""
    by_source: dict[str, list[Element]] = {}
    by_node: dict[str, list[Element]] = {}
    for profile in profiles:
        if source := _source_of(profile):
            by_source.setdefault(source, []).append(profile)
        if (configuration := _configuration_of(profile)) is not None:
            node = configuration.findtext("{*}NodeToken") or configuration.get("token", "")
            by_node.setdefault(node, []).append(profile)
    return list(max(by_source, by_node, key=len).values())


def _configuration_of(profile: Element) -> Element | None:
    found = profile.findall("{*}PTZConfiguration") + profile.findall("{*}Configurations/{*}PTZ")
    return found[0] if found else None
