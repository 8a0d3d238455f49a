"""Who holds each camera. The highest claim that has not expired wins."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum

from ptz_core.cameras.model import View


class Owner(IntEnum):
    NOBODY = 0
    COVER = 1
    FOLLOW = 2
    DISPATCH = 3
    OPERATOR = 4


@dataclass(frozen=True)
class Claim:
    owner: Owner
    holder: str = ""  # which operator or incident
    view: View | None = None  # None leaves the camera where it is
    expires: float = math.inf
    reason: str = ""


UNCLAIMED = Claim(Owner.NOBODY, reason="idle")


class Ownership:
    """A lower claim waits beneath a higher one, and resumes when that ends."""

    def __init__(self, cameras: Iterable[str]) -> None:
        self._claims: dict[str, dict[Owner, Claim]] = {camera: {} for camera in cameras}

    def claim_at(self, camera: str, owner: Owner, now: float) -> Claim | None:
        claim = self._claims[camera].get(owner)
        return claim if claim and claim.expires > now else None

    def winner(self, camera: str, now: float) -> Claim:
        live = (claim for claim in self._claims[camera].values() if claim.expires > now)
        return max(live, key=lambda claim: claim.owner, default=UNCLAIMED)

    def put(self, camera: str, claim: Claim) -> None:
        self._claims[camera][claim.owner] = claim

    def release(self, owner: Owner, holder: str, cameras: Iterable[str], now: float) -> list[str]:
        """Returns the cameras that the holder did hold."""
        held = [
            c for c in cameras if (claim := self.claim_at(c, owner, now)) and claim.holder == holder
        ]
        for camera in held:
            self._claims[camera].pop(owner, None)
        return held

    def shift(self, seconds: float) -> None:
        """After a jump of the clock, give each claim the time that it had left."""
        for claims in self._claims.values():
            for owner, claim in claims.items():
                claims[owner] = replace(claim, expires=claim.expires + seconds)


def is_dispatchable(online: bool, owner: Owner, holder: str, incident: str) -> bool:
    return online and (owner < Owner.DISPATCH or (owner, holder) == (Owner.DISPATCH, incident))
