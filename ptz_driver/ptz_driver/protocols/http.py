"""HTTP to one camera: bounded replies, no redirects or proxies, and one try at a password."""

import ssl
import time
from pathlib import Path
from typing import Any

import httpx

from ptz_core.errors import InputError
from ptz_core.site_schema import DriverSection
from ptz_core.video import password_from
from ptz_driver.protocols.device import DeviceError, WrongPassword

MAX_REPLY_BYTES = 2**20
_TIMEOUT = 2.0


class _BoundedTransport(httpx.HTTPTransport):
    def handle_request(self, request: httpx.Request) -> httpx.Response:
        response, body = super().handle_request(request), b""
        deadline = time.monotonic() + _TIMEOUT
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
    def __init__(self, spec: DriverSection, folder: Path) -> None:
        self.username, self.password = spec.username or "", password_from(spec.password_env)
        self.host = f"[{spec.host}]" if ":" in str(spec.host) else str(spec.host)
        self.base = f"{'https' if spec.https else 'http'}://{self.host}" + (
            f":{spec.port}" if spec.port else ""
        )
        transport = _BoundedTransport(verify=_trust(spec, folder))
        headers = {"Accept-Encoding": "identity"}
        self._client = httpx.Client(
            transport=transport, timeout=_TIMEOUT, trust_env=False, headers=headers
        )
        self._auth: httpx.Auth | None = None

    def request(self, method: str, path: str, **content: Any) -> httpx.Response:
        """`path` cannot lead to another host."""
        url = f"{self.base}/{path.lstrip('/')}"
        try:
            response = self._client.request(method, url, auth=self._auth, **content)
            challenge = response.headers.get("WWW-Authenticate", "").lower()
            if response.status_code == 401 and challenge and self._auth is None:
                scheme = httpx.DigestAuth if "digest" in challenge else httpx.BasicAuth
                self._auth = scheme(self.username, self.password)
                response = self._client.request(method, url, auth=self._auth, **content)
        except (
            httpx.HTTPError,
            httpx.InvalidURL,
            LookupError,
            ValueError,
            NotImplementedError,
        ) as error:
            raise DeviceError(
                f"no answer over HTTP: {str(error) or type(error).__name__}"
            ) from None
        if response.status_code in (401, 403):
            raise WrongPassword("the camera refused the username or the password")
        return response


def _trust(spec: DriverSection, folder: Path) -> ssl.SSLContext:
    if not spec.certificate:
        return ssl.create_default_context()
    try:
        context = ssl.create_default_context(cafile=folder / spec.certificate)
    except OSError:
        raise InputError("is not a readable PEM certificate", folder / spec.certificate) from None
    # A camera's own certificate seldom names its address. Only this one is trusted instead.
    context.check_hostname, context.verify_flags = False, ssl.VERIFY_X509_PARTIAL_CHAIN
    return context
