"""An ONVIF camera: as much of the device, media and PTZ services as steering takes."""

import hashlib
import math
import threading
from base64 import b64decode, b64encode
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

from ptz_sim.emulators.head import Head
from ptz_sim.emulators.web_server import VIDEO_PATH

_SPACES = "http://www.onvif.org/ver10/tptz"
_DEGREES = f"{_SPACES}/PanTiltSpaces/SphericalPositionSpaceDegrees"


def _tags(**children: object) -> str:
    return "".join(f"<tt:{name}>{content}</tt:{name}>" for name, content in children.items())


class OnvifEmulator:
    def __init__(self, head: Head, port: int, login: tuple[str, str]) -> None:
        self._head, self._port, self._login = head, port, login
        self._timeout = threading.Timer(0, head.halt)
        model = head.model
        self._pans = -math.degrees(model.pan.high), -math.degrees(model.pan.low)
        self._tilts = math.degrees(model.tilt.low), math.degrees(model.tilt.high)

    def respond(self, _: str, body: bytes) -> tuple[int, str]:
        try:
            if b"<!" in body:
                raise ValueError
            request = ElementTree.fromstring(body)
            call = request.findall("{*}Body/*")[0]
            action = call.tag.rpartition("}")[2]
            if action != "GetSystemDateAndTime" and not self._is_authorised(request):
                self._head.failed_logins += 1
                raise PermissionError
            status, content = (
                200,
                f"<r:{action}Response>{self._obey(action, call)}</r:{action}Response>",
            )
        except (
            PermissionError,
            NotImplementedError,
            ValueError,
            LookupError,
            ElementTree.ParseError,
        ) as error:
            codes: dict[type, str] = {
                PermissionError: "NotAuthorized",
                NotImplementedError: "ActionNotSupported",
            }
            name = codes.get(type(error), "InvalidArgs")
            code = f"<e:Subcode><e:Value>ter:{name}</e:Value></e:Subcode>"
            status, content = (
                400,
                f"<e:Fault><e:Code><e:Value>e:Sender</e:Value>{code}</e:Code></e:Fault>",
            )
        return status, (
            '<e:Envelope xmlns:e="http://www.w3.org/2003/05/soap-envelope" '
            'xmlns:r="http://www.onvif.org/ver20/ptz/wsdl" '
            f'xmlns:tt="http://www.onvif.org/ver10/schema"><e:Body>{content}</e:Body></e:Envelope>'
        )

    def _now(self) -> datetime:
        return datetime.now(UTC) - timedelta(days=9000 * ("clock-reset" in self._head.quirks))

    def _is_authorised(self, request: ElementTree.Element) -> bool:
        if not self._login[0] or "digest-only" in self._head.quirks:
            return True
        name, digest, nonce, created = (
            request.findtext(f".//{{*}}UsernameToken/{{*}}{tag}", "")
            for tag in ("Username", "Password", "Nonce", "Created")
        )
        expected = b64encode(
            hashlib.sha1(b64decode(nonce) + f"{created}{self._login[1]}".encode()).digest()
        ).decode()
        return (name, digest) == (self._login[0], expected) and abs(
            datetime.fromisoformat(created) - self._now()
        ) < timedelta(seconds=5)

    def _obey(self, action: str, call: ElementTree.Element) -> str:
        quirks, now = self._head.quirks, self._now()
        base = (
            f"http://{'camera.invalid' if 'internal-host' in quirks else '127.0.0.1'}:{self._port}"
        )
        date, time = (
            _tags(Year=now.year, Month=now.month, Day=now.day),
            _tags(Hour=now.hour, Minute=now.minute, Second=now.second),
        )
        facts = {
            "GetSystemDateAndTime": _tags(UTCDateTime=_tags(Time=time, Date=date)),
            "GetCapabilities": _tags(
                Media=_tags(XAddr=f"{base}/onvif/media"), PTZ=_tags(XAddr=f"{base}/onvif/ptz")
            ),
            "GetProfiles": '<r:Profiles token="plain"/>'
            f'<r:Profiles token="main">{_tags(PTZConfiguration="")}</r:Profiles>',
            "GetStreamUri": _tags(Uri=base + VIDEO_PATH),
            "GetNodes": self._spaces(),
        }
        if action in facts:
            return facts[action]
        if call.findtext("{*}ProfileToken") != "main":
            raise ValueError
        return self._status() if action == "GetStatus" else self._move(action, call)

    def _spaces(self) -> str:
        spaces = [(f"{_SPACES}/PanTiltSpaces/PositionGenericSpace", (-1.0, 1.0), (-1.0, 1.0))]
        spaces += [(_DEGREES, self._pans, self._tilts)] * ("degrees" in self._head.quirks)
        return "".join(
            _tags(
                AbsolutePanTiltPositionSpace=_tags(
                    URI=uri, XRange=_tags(Min=x[0], Max=x[1]), YRange=_tags(Min=y[0], Max=y[1])
                )
            )
            for uri, x, y in spaces
        )

    def _status(self) -> str:
        head, (pan, tilt, zoom) = self._head, self._head.position()
        space = f' space="{_DEGREES}"' * ("degrees" in head.quirks)
        if not space:
            pan, tilt = (
                2 * (v - lo) / (hi - lo or 1) - 1
                for v, (lo, hi) in ((pan, self._pans), (tilt, self._tilts))
            )
        position = _tags(
            Position=f'<tt:PanTilt x="{pan:.6f}" y="{tilt:.6f}"{space}/><tt:Zoom x="{zoom:.6f}"/>'
        )
        is_moving = "always-moving" in head.quirks or (
            head.is_moving(slice(2)) and "never-moving" not in head.quirks
        )
        return position * ("no-feedback" not in head.quirks) + _tags(
            MoveStatus=_tags(PanTilt="MOVING" if is_moving else "IDLE")
        )

    def _move(self, action: str, call: ElementTree.Element) -> str:
        head = self._head
        missing = {
            "Stop": "no-stop",
            "AbsoluteMove": "no-absolute",
            "ContinuousMove": "no-velocity",
        }
        if action not in missing or missing[action] in head.quirks:
            raise NotImplementedError
        self._timeout.cancel()
        if action == "Stop":
            head.halt()
            return ""
        angles, lens = (call.findall(f"*/{{*}}{name}")[0].attrib for name in ("PanTilt", "Zoom"))
        x, y, zoom = float(angles["x"]), float(angles["y"]), float(lens["x"])
        if action == "AbsoluteMove":
            if angles.get("space") != _DEGREES:
                x, y = (
                    lo + (hi - lo) * (v + 1) / 2
                    for v, (lo, hi) in ((x, self._pans), (y, self._tilts))
                )
            head.go_to(x, y, zoom)
            return ""
        head.run(x, y, zoom)
        if "no-timeout" not in head.quirks:
            self._timeout = threading.Timer(
                float(call.findtext("{*}Timeout", "PT5S").strip("PTS")), head.halt
            )
            self._timeout.daemon = True
            self._timeout.start()
        return ""
