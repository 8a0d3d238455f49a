"""The login to a stream, and when a refused password may be tried again."""

import functools
import hashlib
import math
import re
import secrets
import threading
import time
from base64 import b64encode
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ptz_core.errors import InputError

# By their names in RFC 7616. MD5 comes first, since it is the one that every maker tests.
_HASHES = {"MD5": "md5", "SHA-256": "sha256", "SHA-512-256": "sha512_256"}
_FIELD = re.compile(r'([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*))|([\w-]+)')
# Seconds after each refusal in a row of a password that has worked, here and in the driver.
LOGIN_PAUSES = (0.5, 5.0, 60.0, 600.0)
_HUNG_UP = 0  # in place of a status. The pauses then start at the second, and never end for good


class Login:
    """Answers a server's challenge, by Digest or Basic authentication."""

    def __init__(self, username: str, password: str, challenges: str) -> None:
        """`challenges` holds every WWW-Authenticate header. Raises `InputError` if none will do."""
        self._username, self._password, self._count = username, password, 0
        offers: dict[str, dict[str, str]] = {}
        for scheme, fields in _offers_in(challenges):
            kind = fields.get("algorithm", "MD5") if scheme == "digest" else scheme
            offers[kind.upper().removesuffix("-SESS")] = fields
        self._kind = next((kind for kind in (*_HASHES, "BASIC") if kind in offers), "")
        if not self._kind:
            kinds = ", ".join(offers)[:40] or "unnamed"
            raise InputError(f"wants a kind of login that is not known here: {kinds!r}")
        self._fields = offers[self._kind]
        self.nonce = self._fields.get("nonce", "")

    def header(self, method: str, target: str) -> str:
        """The value of one request's Authorization header."""
        if self._kind == "BASIC":
            return "Basic " + b64encode(_bytes_of(self._username, self._password)).decode()
        told, own_nonce = self._fields, secrets.token_hex(8)
        realm, self._count = told.get("realm", ""), self._count + 1
        fields = {"username": self._username, "realm": realm, "nonce": self.nonce, "uri": target}
        secret = self._hash(self._username, realm, self._password)
        if told.get("algorithm", "").lower().endswith("-sess"):
            secret, fields["cnonce"] = self._hash(secret, self.nonce, own_nonce), own_nonce
        has_qop = "auth" in re.split(r"[\s,]+", told.get("qop", ""))
        middle = (f"{self._count:08x}", own_nonce, "auth") if has_qop else ()
        fields["response"] = self._hash(secret, self.nonce, *middle, self._hash(method, target))
        fields |= {name: told[name] for name in ("algorithm", "opaque") if name in told}
        fields |= {"qop": "auth", "cnonce": own_nonce} if has_qop else {}
        escaped = {name: re.sub(r'["\\]', r"\\\g<0>", value) for name, value in fields.items()}
        parts = [f'{name}="{value}"' for name, value in escaped.items()]
        return "Digest " + ", ".join(parts + [f"nc={self._count:08x}"] * has_qop)

    def _hash(self, *parts: str) -> str:
        return hashlib.new(_HASHES[self._kind], _bytes_of(*parts)).hexdigest()


def _bytes_of(*parts: str) -> bytes:
    return ":".join(parts).encode(errors="surrogateescape")


def _offers_in(challenges: str) -> list[tuple[str, dict[str, str]]]:
    offers: list[tuple[str, dict[str, str]]] = []
    for name, quoted, bare, scheme in _FIELD.findall(challenges):
        if scheme:
            offers.append((scheme.lower(), {}))
        elif offers:
            offers[-1][1][name.lower()] = re.sub(r"\\(.)", r"\1", quoted) or bare
    return offers


class _Refusal(NamedTuple):
    in_a_row: int
    time: float
    status: int


class Account:
    """What has come of one password at one server, whose streams all share it.

    Cameras also answer 401 to a wrong path, so it takes two refused streams to hold back the rest.
    """

    def __init__(self) -> None:
        self._has_worked = False
        self._refusals: dict[str, _Refusal] = {}  # by the stream's address
        self._trying = threading.Lock()

    def check(self, stream: str) -> None:
        """Raises `InputError` while the password must not be tried."""
        refusals = self._refusals.copy()
        waits = {name: self._wait_after(refusal) for name, refusal in refusals.items()}
        held = [name for name, wait in waits.items() if wait > 0]
        tries = sum(each.in_a_row for each in refusals.values() if each.status != _HUNG_UP)
        is_spent = tries >= 2 and not self._has_worked
        if stream in held or len(held) >= 2 or is_spent:
            raise self._error((refusals.get(stream) or next(iter(refusals.values()))).status)

    @contextmanager
    def trying(self, stream: str) -> Iterator[None]:
        """Streams that open together take turns, so that each knows how the last one fared."""
        has_turn = self._trying.acquire(timeout=1 if self._has_worked else -1)
        try:
            self.check(stream)
            yield
        except ConnectionResetError:  # which is how some refuse a password, and others a viewer
            if not self._has_worked:
                self._refuse(stream, _HUNG_UP)
            raise
        finally:
            if has_turn:
                self._trying.release()

    def note(self, stream: str, status: int) -> None:
        """Take the answer to a try of the password. Raises `InputError` for a refusal."""
        if status < 300:
            self._has_worked = True
            self._refusals.pop(stream, None)
        elif status in (401, 403):
            self._refuse(stream, status)

    def _refuse(self, stream: str, status: int) -> None:
        before = self._refusals.get(stream)
        count = (before.in_a_row if before else int(status == _HUNG_UP)) + 1
        self._refusals[stream] = _Refusal(count, time.monotonic(), status)
        raise self._error(status)

    def _wait_after(self, refusal: _Refusal) -> float:
        if not self._has_worked and refusal.status == 401:
            return math.inf
        return (
            refusal.time
            + LOGIN_PAUSES[min(refusal.in_a_row, len(LOGIN_PAUSES)) - 1]
            - time.monotonic()
        )

    def _error(self, status: int) -> InputError:
        if status == _HUNG_UP:
            return InputError(
                "cannot be opened: the camera hung up on the login; "
                "check the password, and that it has not too many clients"
            )
        locked = ", or has locked the account" if status == 403 else ""
        return InputError(
            f"cannot be opened: the camera refused the username or the password{locked} "
            f"({status}); check the address and the password"
            + ("" if self._has_worked else ", and start again")
        )


_FINDING = threading.Lock()


def account_of(host: str, port: int, username: str, password: str) -> Account:
    """The same one for as long as the process lives, however often a stream is opened."""
    with _FINDING:
        return _account(host, port, username, password)


@functools.cache
def _account(*key: object) -> Account:
    return Account()
