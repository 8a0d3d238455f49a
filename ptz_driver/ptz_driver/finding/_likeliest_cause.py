"""Why no camera was found, from what its ports and its protocols answered."""

from typing import Any, NamedTuple

from ptz_driver.finding._ports import Port, Service
from ptz_driver.protocols.device import DeviceError, Unreachable

_TURN_ON = "Turn ONVIF on in the camera's settings, or give its port with --port"


class Failure(NamedTuple):
    """One way that was tried."""

    keys: dict[str, Any]  # of the site file's `driver`
    error: DeviceError
    port: Port | None  # for the protocols over HTTP


def label_of(keys: dict[str, Any]) -> str:
    """Such as `visca udp 52381`."""
    words = [str(keys[key]) for key in ("type", "transport", "port") if key in keys]
    return " ".join(words) + " over HTTPS" * bool(keys.get("https"))


def likeliest_cause(host: str, ports: list[Port], failures: list[Failure]) -> str:
    """The answer that came furthest tells the most."""
    if spoken := next(filter(has_spoken, failures), None):
        return f"{label_of(spoken.keys)}: {spoken.error}"
    by_service = {port.service: port for port in reversed(ports)}
    for _, error, port in failures:
        if port and "CERTIFICATE" in str(error):
            return (
                f"it speaks HTTPS on port {port.number}, with a certificate that is not trusted. "
                "Give the camera's own with --certificate; `openssl s_client -connect "
                f"{host}:{port.number} </dev/null | openssl x509 >camera.pem` saves it"
            )
    if (moved := by_service.get(Service.MOVED)) and (url := moved.moved_to):
        place = f"{url.scheme}://{url.netloc.decode()[:80]}"
        if url.host != host.lower():
            return f"it redirects to {place}, another host; give that as --address if you trust it"
        if Service.WEB not in by_service:
            return f"it redirects to {place}, where nothing answers; give --address with its port"
    if web := next(
        (each for each in failures if each.port and each.port.service is Service.WEB), None
    ):
        wanted = " or ".join(sorted({each.keys["type"].upper() for each in failures if each.port}))
        return (
            f"a web server answers, but not as a PTZ camera with {wanted} does. {_TURN_ON} "
            f"({label_of(web.keys)}: {web.error})"
        )
    if rtsp := by_service.get(Service.RTSP):
        advice = _TURN_ON if len(ports) > 1 else "Leave the port out, and give a stream as --video"
        return f"only video answers, by RTSP on port {rtsp.number}. {advice}"
    if unknown := by_service.get(Service.UNKNOWN):
        return (
            f"port {unknown.number} is open, but answers no protocol that was tried. Give "
            "--protocol pelco-d if it leads to such a head, since many never answer"
        )
    if Service.CLOSED in by_service:
        numbers = ", ".join(str(number) for number in sorted(port.number for port in ports))
        visca = ", and VISCA is silent" * any(each.keys["type"] == "visca" for each in failures)
        return f"no port for ONVIF or VAPIX is open (tried {numbers}){visca}. {_TURN_ON}"
    if ports or not failures:
        return (
            "nothing answers there; check the address, the port, and the camera's power and cable"
        )
    return "; ".join(dict.fromkeys(str(each.error) for each in failures))


def has_spoken(failure: Failure) -> bool:
    """Whether the camera answered in that protocol, so that its error is the cause."""
    if failure.port is None:
        return not isinstance(failure.error, Unreachable)
    kind = {Service.AXIS: "vapix", Service.ONVIF: "onvif"}.get(failure.port.service)
    return kind == failure.keys["type"] and "CERTIFICATE" not in str(failure.error)
