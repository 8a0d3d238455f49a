"""The status of a running site in plain words, from what its monitor reports."""

from typing import Any

from ptz_core._repeats import Repeats

_DOING = {
    "follow": "following",
    "cover": "keeping watch",
    "dispatch": "dispatched",
    "operator": "with an operator",
    "nobody": "idle",
    "offline": "offline",
}
_WAITING = "simulator: waiting"
_MOST_FAULTS = 3


def describe(news: dict[str, Any], is_simulated: bool) -> str:
    """For example "2 targets tracked | 1 camera following, 3 keeping watch"."""
    # Until simulated time starts, every camera is offline and that is no news.
    waiting = [fault for fault in news["faults"] if fault.startswith(_WAITING)]
    if waiting and not news["score"]:
        return f"starting; {waiting[0].removeprefix('simulator: ')}"
    if is_simulated and not (news["has_simulator"] or news["score"]):
        return "starting"
    parts = []
    if score := news["score"]:
        observed = "observed {percent_observed:.1f}%, now {walkers_observed}/{walkers}"
        parts += [f"{score['elapsed']:6.1f} s", observed.format(**score)]
    if news["percent_confirmed"] is not None:
        parts.append(f"confirmed {news['percent_confirmed']:.0f}%")
    # Faults come first, since a narrow terminal cuts the end off.
    faults = [fault for fault in news["faults"] if fault not in waiting]
    parts += faults[:_MOST_FAULTS]
    if len(faults) > _MOST_FAULTS:
        parts.append(_counted(len(faults) - _MOST_FAULTS, "more fault"))
    if news["coordinator"]:
        parts.append(_counted(int(news["coordinator"]["tracks"]), "target") + " tracked")
    parts.append(_cameras(news["owners"]))
    return " | ".join(filter(None, [*parts, news["corrections"]])) or "starting"


class StatusLog:
    """Which statuses deserve a line in the log of a site that runs for months."""

    def __init__(self) -> None:
        self._repeats, self._last_had_faults = Repeats(), False

    def is_due(self, faults: list[str], now: float) -> bool:
        """A new fault at once, a standing one ever more seldom, and the end of the last one."""
        is_due = [self._repeats.is_due(fault, now) for fault in faults or [""]]
        if any(is_due) or (self._last_had_faults and not faults):
            self._last_had_faults = bool(faults)
            return True
        return False


def _cameras(owners: dict[str, int]) -> str:
    return ", ".join(
        f"{count if index else _counted(count, 'camera')} {_DOING.get(owner, f'run by {owner}')}"
        for index, (owner, count) in enumerate(owners.items())
    )


def _counted(count: int, thing: str) -> str:
    return f"{count or 'no'} {thing}{'' if count == 1 else 's'}"
