"""Ids for published tracks that no other tracker, and no other run, has used."""

import secrets

# A reader of JSON that knows only doubles keeps whole numbers exact below 2**53, about 9e15.
_LOWEST, _HIGHEST = 10**15, 8 * 10**15
_ROUND = 10**4  # the last four digits count from 1, for people to read


def draw_first_id() -> int:
    """The number to add to a run's own count of tracks.

    It is random, since a saved count or the clock can be lost or go back.
    """
    return _LOWEST + _ROUND * secrets.randbelow((_HIGHEST - _LOWEST) // _ROUND)
