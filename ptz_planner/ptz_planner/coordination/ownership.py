"""Who holds each camera. The highest claim that has not expired wins."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import TYPE_CHECKING

from ptz_core.cameras.model import View
from ptz_planner.planners import PLANNERS, PlannerEntry

if TYPE_CHECKING:
    from ptz_planner.coordination.pointing import Aim


class Owner(IntEnum):
    """The ranks, lowest first, with the values of `ptz_msgs/CameraAssignment`."""

    NOBODY = 0
    COVER = 1
    FOLLOW = 2
    DISPATCH = 3
    OPERATOR = 4


@dataclass(frozen=True)
class Claim:
    """Somebody's wish to hold a camera until `expires`, in seconds on the coordinator's clock."""

    owner: Owner
    holder: str = ""  # which operator, incident or added planner
    view: View | None = None  # None leaves the camera where it is
    expires: float = math.inf
    reason: str = ""
    aim: "Aim | None" = None  # on a platform, in place of `view` while the pose is known


UNCLAIMED = Claim(Owner.NOBODY, reason="idle")
_Precedence = tuple[Owner, int]  # and the row in the table of planners
_Planners = Mapping[str, PlannerEntry]


class Ownership:
    """A lower claim waits beneath a higher one, and resumes when that ends."""

    def __init__(self, cameras: Iterable[str], planners: _Planners = PLANNERS) -> None:
        self.planners = planners
        self._claims: dict[str, dict[_Precedence, Claim]] = {camera: {} for camera in cameras}

    def claim_at(self, camera: str, owner: Owner, now: float) -> Claim | None:
        """The camera's live claim of that rank, if any, whether or not it wins."""
        claim = self._claims[camera].get((owner, 0))
        return claim if claim and claim.expires > now else None

    def winner(self, camera: str, now: float) -> Claim:
        """The camera's highest live claim, or `UNCLAIMED`."""
        claims = self._claims[camera]
        live = [precedence for precedence, claim in claims.items() if claim.expires > now]
        return claims[max(live)] if live else UNCLAIMED

    def put(self, camera: str, claim: Claim) -> None:
        """Record a claim, in place of any of the same rank."""
        self._claims[camera][_precedence(claim.owner, claim.holder, self.planners)] = claim

    def release(self, owner: Owner, holder: str, cameras: Iterable[str], now: float) -> list[str]:
        """End the holder's claims on these cameras. Returns those that it did hold."""
        held, precedence = [], _precedence(owner, holder, self.planners)
        for camera in cameras:
            claim = self._claims[camera].get(precedence)
            if claim and claim.expires > now and claim.holder == holder:
                del self._claims[camera][precedence]
                held.append(camera)
        return held

    def shift(self, seconds: float) -> None:
        """After a jump of the clock, give each claim the time that it had left."""
        for claims in self._claims.values():
            for precedence, claim in claims.items():
                claims[precedence] = replace(claim, expires=claim.expires + seconds)


def owner_of_planner(planner: str, planners: _Planners = PLANNERS) -> Owner:
    """The rank under which a planner of the table holds its cameras."""
    return Owner.FOLLOW if planners[planner].outranks_follow else Owner.COVER


def outranks_planner(
    owner: Owner, holder: str, planner: str, planners: _Planners = PLANNERS
) -> bool:
    """Whether such a claim keeps a camera from `follow`, or from a planner in the table."""
    own = Owner.FOLLOW if planner == "follow" else owner_of_planner(planner, planners)
    return _precedence(owner, holder, planners) > _precedence(own, planner, planners)


def _precedence(owner: Owner, holder: str, planners: _Planners) -> _Precedence:
    is_planner = owner <= Owner.FOLLOW and holder in planners
    return owner, list(planners).index(holder) if is_planner else 0


def is_dispatchable(online: bool, owner: Owner, holder: str, incident: str) -> bool:
    """Whether a camera is free for the incident, or is already that incident's own."""
    return online and (owner < Owner.DISPATCH or (owner, holder) == (Owner.DISPATCH, incident))
