"""HTTP to one camera: bounded replies, no redirects or proxies, and one try at a password."""

import re
import ssl
import time
from pathlib import Path
from typing import Any

import httpx

from ptz_core.errors import InputError
from ptz_core.formats.files import read_bytes
from ptz_core.pictures.video import password_from
from ptz_core.sites.schema import DriverSection
from ptz_driver.protocols.device import DeviceError, Forbidden, Unreachable, WrongPassword

MAX_REPLY_BYTES = 2**20
_TIMEOUT = 2.0
# Some cameras take seconds to describe themselves, although they steer promptly.
START_UP_TIMEOUT = httpx.Timeout(10.0, connect=_TIMEOUT)
_LONGEST_COMPLAINT = 4000  # characters of an error that are read
_LONGEST_QUOTE = 160
_CLOSED = (httpx.RemoteProtocolError, httpx.ReadError, httpx.WriteError)
_RESENDS = 2
_ABOUT_THE_LOGIN = re.compile(
    r"(not ?|un)authori[sz]ed|authenticat|authori(ty|[sz]ation) fail|password|credential"
    r"|invalid ?(security|user)|(account|user)\b.{0,20}locked|log[io]n fail",
    re.IGNORECASE,
)


class HttpLoginRefused(WrongPassword):
    """HTTP's own login failed, which no clock has a part in."""


def quoted(text: str, password: str = "") -> str:
    """A camera's words, fit for a message: one short line, with no markup or password."""
    text = text.replace(password, "…") if password else text
    return repr(
        " ".join(re.sub(r"<[^<>]*>", " ", text[:_LONGEST_COMPLAINT]).split())[:_LONGEST_QUOTE]
    )


def raise_if_about_the_login(text: str, password: str) -> None:
    """Most cameras refuse a password in words of their own, and count each try."""
    if _ABOUT_THE_LOGIN.search(text[:_LONGEST_COMPLAINT]):
        words = quoted(text, password)
        raise WrongPassword(f"the camera refused the username or the password: {words}")


class _BoundedTransport(httpx.HTTPTransport):
    _hang_ups = 0  # in a row

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        """Cameras close a connection without saying so. Every command may safely be sent twice."""
        for resends in range(_RESENDS + 1):
            if self._hang_ups >= 2:
                request.headers["Connection"] = "close"
            try:
                response = self._exchange(request)
                break
            except _CLOSED:
                if resends == _RESENDS:
                    raise
        if self._hang_ups < 2:
            self._hang_ups = self._hang_ups + 1 if resends else 0
        return response

    def _exchange(self, request: httpx.Request) -> httpx.Response:
        response, body = super().handle_request(request), b""
        deadline = time.monotonic() + request.extensions["timeout"]["read"]
        try:
            for chunk in response.iter_raw():
                body += chunk
                if len(body) > MAX_REPLY_BYTES or time.monotonic() > deadline:
                    raise DeviceError("the camera's reply is too long or too slow")
        finally:
            response.close()
        # Without its other headers, a compressed body is never inflated.
        challenges = [
            ("WWW-Authenticate", value) for value in response.headers.get_list("WWW-Authenticate")
        ]
        return httpx.Response(response.status_code, headers=challenges, content=body)


class Http:
    """Logs in by Digest or Basic authentication, once the camera asks for either."""

    def __init__(self, spec: DriverSection, folder: Path) -> None:
        self.username, self.password = spec.username or "", password_from(spec.password_env)
        self.host = f"[{spec.host}]" if ":" in str(spec.host) else str(spec.host)
        self.base = f"{'https' if spec.https else 'http'}://{self.host}" + (
            f":{spec.port}" if spec.port else ""
        )
        self._transport = _BoundedTransport(verify=_trust(spec, folder))
        headers = {"Accept-Encoding": "identity"}
        self._client = httpx.Client(
            transport=self._transport, timeout=_TIMEOUT, trust_env=False, headers=headers
        )
        self._auth: httpx.Auth | None = None

    @property
    def logs_in(self) -> bool:
        """Whether requests carry HTTP's own login."""
        return self._auth is not None

    def request(self, method: str, path: str, **content: Any) -> httpx.Response:
        """`path` cannot lead to another host."""
        try:
            url = f"{self.base}/{path.lstrip('/')}"
            request = self._client.build_request(method, url, **content)
            response = self._client.send(request, auth=self._auth)
            if response.status_code == 401 and _challenges(response) and not self.logs_in:
                response = self._client.send(self._logged_in(request, response))
        except (
            httpx.HTTPError,
            httpx.InvalidURL,
            LookupError,
            ValueError,
            NotImplementedError,
        ) as error:
            raise Unreachable(
                f"no answer over HTTP: {str(error) or type(error).__name__}"
            ) from None
        if response.status_code in (401, 403):
            raise self._refusal(response)
        return response

    def close(self) -> None:
        """Ends the open connections. A later request makes a new one."""
        self._transport.close()

    def _logged_in(self, request: httpx.Request, challenge: httpx.Response) -> httpx.Request:
        """Answers the challenge at hand: asking for another could count as a failed login."""
        schemes = _challenges(challenge)
        scheme = httpx.DigestAuth if any("digest" in s for s in schemes) else httpx.BasicAuth
        self._auth = scheme(self.username, self.password)
        flow = self._auth.sync_auth_flow(request)
        request = next(flow)
        return flow.send(challenge) if any(s.startswith("digest ") for s in schemes) else request

    def _refusal(self, response: httpx.Response) -> DeviceError:
        if any(re.search(r'stale="?true', challenge) for challenge in _challenges(response)):
            return DeviceError("the camera's HTTP nonce went stale")
        cause = f"the camera refused the username or the password (HTTP {response.status_code})"
        if not self.username:
            cause += ", which `username` and `password_env` give"
        if (words := quoted(response.content.decode(errors="replace"), self.password)) != "''":
            cause += f": {words}"
        if response.status_code == 403:
            return Forbidden(cause)
        return HttpLoginRefused(cause) if self.logs_in else WrongPassword(cause)


def _challenges(response: httpx.Response) -> list[str]:
    return [value.lower() for value in response.headers.get_list("WWW-Authenticate")]


def _trust(spec: DriverSection, folder: Path) -> ssl.SSLContext:
    if not (spec.https or spec.certificate):
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # unused, and quick to make
    if not spec.certificate:
        return ssl.create_default_context()
    try:
        text = read_bytes(folder / spec.certificate, max_megabytes=4).decode("ascii", "ignore")
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.load_verify_locations(cadata=text)
    except (InputError, OSError, ValueError):
        raise InputError("is not a readable PEM certificate", folder / spec.certificate) from None
    # A camera's own certificate seldom names its address. Only this one is trusted instead.
    context.check_hostname, context.verify_flags = False, ssl.VERIFY_X509_PARTIAL_CHAIN
    return context
