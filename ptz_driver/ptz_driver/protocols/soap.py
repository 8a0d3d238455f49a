"""ONVIF's SOAP calls, signed with a password digest by the camera's own clock."""

import hashlib
import secrets
from base64 import b64encode
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape

from defusedxml import ElementTree

from ptz_driver.protocols.device import DeviceError, Unsupported, WrongPassword
from ptz_driver.protocols.http import Http

DEVICE_PATH = "/onvif/device_service"
_NAMESPACES = {
    "tds": "http://www.onvif.org/ver10/device/wsdl",
    "trt": "http://www.onvif.org/ver10/media/wsdl",
    "tptz": "http://www.onvif.org/ver20/ptz/wsdl",
}
_WSS = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss"


def password_digest(nonce: bytes, created: str, password: str) -> str:
    return b64encode(hashlib.sha1(nonce + created.encode() + password.encode()).digest()).decode()


def parse(content: bytes) -> Element:
    try:
        return ElementTree.fromstring(content, forbid_dtd=True)
    except (ElementTree.ParseError, ValueError, LookupError):
        raise DeviceError("the camera's reply is not plain XML") from None


class Soap:
    def __init__(self, http: Http) -> None:
        self._http = http
        self._clock_offset = timedelta()

    def set_clock(self) -> bool:
        """Returns whether the camera's clock has jumped."""
        before = self._clock_offset
        with suppress(Unsupported, WrongPassword, ValueError, OverflowError):
            reply = self._post(DEVICE_PATH, "tds", "GetSystemDateAndTime", "", "")
            names = ("Year", "Month", "Day", "Hour", "Minute", "Second")
            parts = [int(reply.findtext(f".//{{*}}UTCDateTime//{{*}}{name}", "")) for name in names]
            self._clock_offset = datetime(*parts, tzinfo=UTC) - datetime.now(UTC)  # type: ignore[arg-type, misc]
        return abs(self._clock_offset - before) > timedelta(seconds=2)

    def call(self, path: str, service: str, action: str, body: str = "") -> Element:
        try:
            return self._post(path, service, action, body, self._security())
        except WrongPassword:
            # A reboot can reset the clock, which spoils the digest of a good password.
            if not self.set_clock():
                raise
        return self._post(path, service, action, body, self._security())

    def _post(self, path: str, service: str, action: str, body: str, header: str) -> Element:
        namespace = _NAMESPACES[service]
        envelope = (
            '<?xml version="1.0" encoding="UTF-8"?>'
            '<s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope" '
            f'xmlns:tt="http://www.onvif.org/ver10/schema" xmlns:m="{namespace}">'
            f"{header}<s:Body><m:{action}>{body}</m:{action}></s:Body></s:Envelope>"
        )
        kind = f'application/soap+xml; charset=utf-8; action="{namespace}/{action}"'
        response = self._http.request(
            "POST", path, content=envelope.encode(), headers={"Content-Type": kind}
        )
        reply = parse(response.content)
        if (fault := reply.find(".//{*}Fault")) is not None:
            words = " ".join(" ".join(fault.itertext()).split())
            if any(code in words for code in ("NotAuthorized", "FailedAuthentication")):
                raise WrongPassword("the camera refused the username or the password")
            raise Unsupported(f"ONVIF refused {action}: {words[:150]!r}")
        if response.status_code != 200:
            raise DeviceError(f"ONVIF answered {response.status_code}")
        return reply

    def _security(self) -> str:
        if not self._http.username:
            return ""
        nonce = secrets.token_bytes(16)
        created = (datetime.now(UTC) + self._clock_offset).strftime("%Y-%m-%dT%H:%M:%SZ")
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
