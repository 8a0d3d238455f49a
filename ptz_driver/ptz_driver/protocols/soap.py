"""ONVIF's SOAP calls, signed with a password digest by the camera's own clock."""

import hashlib
import re
import secrets
from base64 import b64encode
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from typing import Any
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape

from defusedxml import ElementTree

from ptz_driver.protocols._nearly_xml import mended
from ptz_driver.protocols.device import (
    DeviceError,
    Forbidden,
    Unreachable,
    Unsupported,
    WrongPassword,
)
from ptz_driver.protocols.http import (
    START_UP_TIMEOUT,
    Http,
    HttpLoginRefused,
    quoted,
    raise_if_about_the_login,
)

DEVICE_PATH = "/onvif/device_service"
NAMESPACES = {
    "tds": "http://www.onvif.org/ver10/device/wsdl",
    "trt": "http://www.onvif.org/ver10/media/wsdl",
    "tr2": "http://www.onvif.org/ver20/media/wsdl",
    "tptz": "http://www.onvif.org/ver20/ptz/wsdl",
}
_WSS = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss"
_STEERING = ("GetStatus", "AbsoluteMove", "ContinuousMove", "Stop")
_NO_SUCH_CALL = (400, 404, 405, 501)
_SAME_TIME = timedelta(seconds=2)


def password_digest(nonce: bytes, created: str, password: str) -> str:
    """The PasswordDigest of a WS-Security UsernameToken, in Base64."""
    return b64encode(hashlib.sha1(nonce + created.encode() + password.encode()).digest()).decode()


def parse(content: bytes) -> Element:
    """A reply's XML, mended where firmware often errs.

    Raises `DeviceError` if it is beyond that, or declares entities.
    """
    errors = (ElementTree.ParseError, ValueError, LookupError)
    with suppress(*errors):
        return ElementTree.fromstring(content, forbid_dtd=True)
    with suppress(*errors):
        return ElementTree.fromstring(mended(content), forbid_dtd=True)[0]
    raise DeviceError("the camera's reply is not plain XML")


def call_without_login(action: str) -> dict[str, Any]:
    """The `content` and the `headers` of a call to the device service that takes no arguments."""
    return _request("tds", action, "", "")


def _request(service: str, action: str, body: str, security: str) -> dict[str, Any]:
    namespace = NAMESPACES[service]
    envelope = (
        '<?xml version="1.0" encoding="UTF-8"?>'
        '<s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope" '
        f'xmlns:tt="http://www.onvif.org/ver10/schema" xmlns:m="{namespace}">'
        f"{security}<s:Body><m:{action}>{body}</m:{action}></s:Body></s:Envelope>"
    )
    kind = f'application/soap+xml; charset=utf-8; action="{namespace}/{action}"'
    return {"content": envelope.encode(), "headers": {"Content-Type": kind}}


def _is_routing(part: Element) -> bool:
    return part.tag.rpartition("}")[2] in ("Node", "Role")


class Soap:
    """Calls to one camera. A refused login is tried again only if there is a new way to make it."""

    def __init__(self, http: Http) -> None:
        self._http = http
        self._camera_offset = timedelta()  # of its clock from ours
        self._clock_offset: timedelta | None = timedelta()  # that we sign by; None: we do not sign

    def set_clock(self) -> bool:
        """Read the camera's clock, to sign by it. Returns whether it has jumped."""
        try:
            reply = self._post(DEVICE_PATH, "tds", "GetSystemDateAndTime", "", None, is_slow=True)
            names = ("Year", "Month", "Day", "Hour", "Minute", "Second")
            tag = "LocalDateTime" if reply.find(".//{*}UTCDateTime") is None else "UTCDateTime"
            parts = [int(reply.findtext(f".//{{*}}{tag}//{{*}}{name}", "")) for name in names]
            theirs = datetime(*parts, tzinfo=timezone.utc)  # type: ignore[arg-type, misc]
            offset = theirs - datetime.now(timezone.utc)
        except (Unreachable, HttpLoginRefused):
            raise
        except (DeviceError, ValueError, OverflowError):
            return False
        has_jumped = abs(offset - self._camera_offset) > _SAME_TIME
        if has_jumped:
            self._camera_offset = offset
            if tag == "UTCDateTime":  # a local time is only worth a try after ours has failed
                self._clock_offset = offset
        return has_jumped

    def call(self, path: str, service: str, action: str, body: str = "") -> Element:
        """Raises `Unsupported` with the camera's words if it answers with a fault."""
        refused, is_slow = self._clock_offset, action not in _STEERING
        try:
            return self._post(path, service, action, body, refused, is_slow)
        except (Forbidden, HttpLoginRefused):
            raise
        except WrongPassword as error:
            refusal = error
        for offset in self._other_signatures(refused):
            with suppress(WrongPassword):
                reply = self._post(path, service, action, body, offset, is_slow)
                self._clock_offset = offset
                return reply
        raise refusal

    def call_once(self, path: str, service: str, action: str, body: str = "") -> Element:
        """For what we can do without: a refusal is not worth another try of the password."""
        return self._post(path, service, action, body, self._clock_offset, is_slow=True)

    def _other_signatures(self, refused: timedelta | None) -> list[timedelta | None]:
        if not self._http.username:
            return []
        if self._http.logs_in and refused is not None:
            return [None]  # one login is enough, and HTTP's needs no clock
        # A reboot can reset the clock, which spoils the digest of a good password.
        if self.set_clock():
            return [self._camera_offset]
        # Some cameras call their local time UTC, and check digests by the true one.
        for offset in (self._camera_offset, timedelta()):
            if refused is None or abs(offset - refused) > _SAME_TIME:
                return [offset]
        return []

    def _post(
        self,
        path: str,
        service: str,
        action: str,
        body: str,
        clock_offset: timedelta | None,
        is_slow: bool,
    ) -> Element:
        request = _request(service, action, body, self._security(clock_offset))
        request |= {"timeout": START_UP_TIMEOUT} if is_slow else {}
        response = self._http.request("POST", path, **request)
        status, content = response.status_code, response.content
        if status == 200 or b"Fault" in content:
            reply = parse(content)
            fault = reply.find(".//{*}Fault")
            if fault is None and status == 200:
                return reply
            parts = (part for part in (reply if fault is None else fault) if not _is_routing(part))
            text = " ".join(words for part in parts for words in part.itertext())
        else:
            fault, text = None, content.decode(errors="replace")
        text = re.sub(r"\S{1,20}:(Sender|Receiver)\b", "", text)
        raise_if_about_the_login(text, self._http.password)
        words = quoted(text, self._http.password)
        if fault is not None or status in _NO_SUCH_CALL or (is_slow and status == 500):
            raise Unsupported(f"ONVIF refused {action}: {words}")
        raise DeviceError(f"ONVIF answered {status} to {action}: {words}")

    def _security(self, clock_offset: timedelta | None) -> str:
        if not self._http.username or clock_offset is None:
            return ""
        nonce = secrets.token_bytes(16)
        created = (datetime.now(timezone.utc) + clock_offset).strftime("%Y-%m-%dT%H:%M:%SZ")
        digest = password_digest(nonce, created, self._http.password)
        return (
            f'<s:Header><w:Security xmlns:w="{_WSS}-wssecurity-secext-1.0.xsd" '
            f'xmlns:u="{_WSS}-wssecurity-utility-1.0.xsd"><w:UsernameToken>'
            f"<w:Username>{escape(self._http.username)}</w:Username>"
            f'<w:Password Type="{_WSS}-username-token-profile-1.0#PasswordDigest">'
            f"{digest}</w:Password>"
            f'<w:Nonce EncodingType="{_WSS}-soap-message-security-1.0#Base64Binary">'
            f"{b64encode(nonce).decode()}</w:Nonce><u:Created>{created}</u:Created>"
            "</w:UsernameToken></w:Security></s:Header>"
        )
