"""An ONVIF camera: as much of the device, media and PTZ services as steering takes."""

import hashlib
import threading
import time
from base64 import b64decode, b64encode
from collections.abc import Collection
from datetime import datetime, timedelta, timezone
from xml.etree import ElementTree

from ptz_sim.emulators.head import Head
from ptz_sim.emulators.onvif_spaces import EmulatedSpaces, tags
from ptz_sim.emulators.quirks import SLOW_START
from ptz_sim.emulators.web_server import VIDEO_PATH

_MEDIA2, _PTZ = (f"http://www.onvif.org/ver20/{name}/wsdl" for name in ("media", "ptz"))
# Each command that moves or stops the head, and the quirk of a camera that lacks it.
_MOVES = {
    "Stop": "no-stop",
    "AbsoluteMove": "no-absolute",
    "RelativeMove": "",
    "ContinuousMove": "no-velocity",
}


class _Fault(Exception):
    """Its arguments are the subcode and the reason."""


class OnvifEmulator:
    """Answers for one channel. `channels` are the others on the same recorder."""

    def __init__(
        self,
        head: Head,
        port: int,
        login: tuple[str, str],
        channel: int = 1,
        channels: Collection[int] = (),
    ) -> None:
        self._head, self._port, self._login = head, port, login
        self._channel, self._channels = channel, channels
        self._timeout = threading.Timer(0, head.halt)
        self._spaces = EmulatedSpaces(head)

    def respond(self, _: str, body: bytes) -> tuple[int, str]:
        """The HTTP status and the SOAP envelope that answer a request's body."""
        try:
            status, content = 200, self._answer(body)
        except (_Fault, ValueError, LookupError, ElementTree.ParseError) as error:
            name, words = error.args if isinstance(error, _Fault) else ("InvalidArgs", "")
            code = f"<e:Subcode><e:Value>ter:{name}</e:Value></e:Subcode>" * bool(name)
            code = f"<e:Code><e:Value>e:Sender</e:Value>{code}</e:Code>"
            reason = f"<e:Reason><e:Text>{words}</e:Text></e:Reason>"
            status, content = 400, f"<e:Fault>{code}{reason}</e:Fault>"
        return status, (
            f'<e:Envelope xmlns:e="http://www.w3.org/2003/05/soap-envelope" xmlns:r="{_PTZ}" '
            f'xmlns:tt="http://www.onvif.org/ver10/schema"><e:Body>{content}</e:Body></e:Envelope>'
        )

    def _answer(self, body: bytes) -> str:
        if b"<!" in body:
            raise ValueError
        request, quirks = ElementTree.fromstring(body), self._head.quirks
        call = request.findall("{*}Body/*")[0]
        action = call.tag.rpartition("}")[2]
        is_barred = action == "GetStreamUri" and "video-forbidden" in quirks
        if is_barred or (action != "GetSystemDateAndTime" and not self._is_authorised(request)):
            self._head.failed_logins += 1
            raise _Fault("" if "password-in-words" in quirks else "NotAuthorized", "Not Authorized")
        if action == "GetProfiles" and "slow-start" in quirks:
            time.sleep(SLOW_START)
        if action == "GetStreamUri" and "video-hangs" in quirks:
            time.sleep(60)
        is_other_version = (_MEDIA2 in call.tag) != ("media2" in quirks)
        if action in ("GetProfiles", "GetStreamUri") and is_other_version:
            raise _Fault("ActionNotSupported", "")
        return f"<r:{action}Response>{self._obey(action, call)}</r:{action}Response>"

    def _now(self) -> datetime:
        days_behind = 9000 if "clock-reset" in self._head.quirks else 0
        return datetime.now(timezone.utc) - timedelta(days=days_behind)

    def _is_authorised(self, request: ElementTree.Element) -> bool:
        if not self._login[0] or "digest-only" in self._head.quirks:
            return True
        name, digest, nonce, created = (
            request.findtext(f".//{{*}}UsernameToken/{{*}}{tag}", "")
            for tag in ("Username", "Password", "Nonce", "Created")
        )
        expected = hashlib.sha1(b64decode(nonce) + f"{created}{self._login[1]}".encode()).digest()
        if (name, digest) != (self._login[0], b64encode(expected).decode()):
            return False
        skew = datetime.fromisoformat(created.replace("Z", "+00:00")) - self._now()
        return abs(skew) < timedelta(seconds=5)

    def _obey(self, action: str, call: ElementTree.Element) -> str:
        if action in ("GetSystemDateAndTime", "GetCapabilities", "GetServices"):
            return self._device_fact(action)
        if action in ("GetProfiles", "GetNodes"):
            numbers = range(1, max([self._channel, *self._channels]) + 1)
            if action == "GetNodes":
                return self._spaces.nodes([f"node{number}" for number in numbers])
            return '<r:Profiles token="plain"/>' + "".join(map(self._profiles, numbers))
        if call.findtext("{*}ProfileToken") != _token(self._channel):
            raise _Fault("NoProfile", "")
        if action == "GetStreamUri":
            query = f"?camera={self._channel}" * (self._channel > 1)
            return tags(Uri=self._base + VIDEO_PATH + query)
        return self._status() if action == "GetStatus" else self._move(action, call)

    @property
    def _base(self) -> str:
        host = "camera.invalid" if "internal-host" in self._head.quirks else "127.0.0.1"
        return f"http://{host}:{self._port}"

    def _device_fact(self, action: str) -> str:
        quirks = self._head.quirks
        media, ptz = (tags(XAddr=f"{self._base}/onvif/{name}") for name in ("media", "ptz"))
        if action == "GetCapabilities":
            return tags(Media=media) * ("media2" not in quirks) + tags(PTZ=ptz)
        if action == "GetServices":
            services = [(_PTZ, ptz)] + [(_MEDIA2, media)] * ("media2" in quirks)
            return "".join(tags(Service=tags(Namespace=uri) + place) for uri, place in services)
        now = self._now() + timedelta(hours=10 * ("local-time" in quirks))
        date = tags(Year=now.year, Month=now.month, Day=now.day)
        clock = tags(Hour=now.hour, Minute=now.minute, Second=now.second)
        return tags(UTCDateTime=tags(Time=clock, Date=date))

    def _profiles(self, number: int) -> str:
        """A main stream and a smaller one."""
        quirks, source = self._head.quirks, tags(SourceToken=f"source{number}")
        ptz = tags(NodeToken=f"node{number}") + self._spaces.defaults()
        if "no-ptz-profile" in quirks:
            inner = tags(VideoSourceConfiguration=source)
        elif "media2" in quirks:
            inner = tags(Configurations=tags(VideoSource=source, PTZ=ptz))
        else:
            inner = tags(VideoSourceConfiguration=source, PTZConfiguration=ptz)
        width, height = self._head.model.pixels
        inner += tags(VideoEncoderConfiguration=tags(Resolution=tags(Width=width, Height=height)))
        tokens = _token(number), f"small{number}"
        return "".join(f'<r:Profiles token="{token}">{inner}</r:Profiles>' for token in tokens)

    def _status(self) -> str:
        head = self._head
        is_moving = "always-moving" in head.quirks or (
            (head.is_turning or head.is_moving(slice(2))) and "never-moving" not in head.quirks
        )
        position = self._spaces.position() * ("no-feedback" not in head.quirks)
        return position + tags(MoveStatus=tags(PanTilt="MOVING" if is_moving else "IDLE"))

    def _move(self, action: str, call: ElementTree.Element) -> str:
        head = self._head
        if action not in _MOVES or _MOVES[action] in head.quirks:
            raise _Fault("ActionNotSupported", "")
        if "disabled" in head.quirks:
            raise _Fault("Action", "PTZ is disabled")
        if "no-options" in head.quirks and call.findall("{*}Timeout") + call.findall("{*}PanTilt"):
            raise _Fault("InvalidArgVal", "")
        if action == "Stop":
            self._timeout.cancel()
            head.halt()
            return ""
        angles = call.findall("*/{*}PanTilt")[0].attrib
        lens = next((element.attrib for element in call.findall("*/{*}Zoom")), None)
        if lens and "no-zoom" in head.quirks:
            raise _Fault("SpaceNotSupported", "")
        if action == "AbsoluteMove":
            goal = self._spaces.goal(angles, lens)
            if head.is_barred(goal[0]):
                raise _Fault("InvalidPosition", "out of range")
            self._timeout.cancel()
            head.go_to(*goal)
            return ""
        self._timeout.cancel()
        if action == "RelativeMove":
            head.go_by(float(angles["x"]), float(angles["y"]), float(lens["x"]) if lens else 0)
            return ""
        head.run(*self._spaces.shares(angles, lens))
        if "no-timeout" not in head.quirks:
            seconds = float(call.findtext("{*}Timeout", "PT5S").strip("PTS"))
            self._timeout = threading.Timer(seconds, head.halt)
            self._timeout.daemon = True
            self._timeout.start()
        return ""


def _token(channel: int) -> str:
    return f"main{channel}" if channel > 1 else "main"
