"""Released names that the project no longer uses. Only `_moved.py` leads here."""

from dataclasses import replace

from ptz_core.sites.site import Site
from ptz_planner.follow.lookahead import Lookahead
from ptz_planner.follow.settings import FollowSettings


class _AnyWithOwnTracks(type):
    def __instancecheck__(cls, policy: object) -> bool:
        searches = isinstance(policy, Lookahead) and policy.unseen is not None
        return searches if cls is Lookout else super().__instancecheck__(policy)


class Lookout(Lookahead, metaclass=_AnyWithOwnTracks):
    """`Lookahead` with `own_tracks`."""

    def __init__(self, site: Site, settings: FollowSettings) -> None:
        super().__init__(site, replace(settings, own_tracks=True))
