"""What a placement is asked for, beyond the site's `placement` section."""

from dataclasses import dataclass

from ptz_core.settings import Settings, setting

METHODS = ("goals", "overload", "erdem", "fewest")


@dataclass(frozen=True)
class PlaceRequest(Settings):
    """The method, the budget and the time with which to place."""

    method: str = setting("goals", "What to optimise.", choices=METHODS)
    budget: float = setting(0.0, "Spend this much; 0 leaves it to the method.", (0, 1e9))
    time_limit: float = setting(20.0, "Seconds after which the search ends.", (0.001, 1e6))
    seed: int = setting(0, "Seed of the sample points and the search.", (0, 2**32))
    solver: str = setting("highs", "Of `fewest` and `erdem`: highs, pulp, or a PuLP solver's name.")
