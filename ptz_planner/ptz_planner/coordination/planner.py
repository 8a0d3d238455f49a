"""The base class of the planners that run in a loop, ours and those of other packages."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from ptz_core._parts import is_ours, path_of
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.settings import Settings, setting
from ptz_core.sites.corrections import CorrectedSite, Corrections
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track
from ptz_planner._outside_views import checked_views


@dataclass(frozen=True)
class PlannerSettings(Settings):
    """What every planner can be told. A subclass's fields become its node's parameters too."""

    rate: float = setting(2.0, "Iterations per second.", (0.1, 50))


class Planner(ABC):
    """Chooses views for the cameras that nobody of higher rank holds. Only `plan` must be written.

    `plan` works in the site as the calibrator has corrected it, and `step` converts its views.
    """

    settings_class: ClassVar[type[Settings]] = PlannerSettings  # it must have a `rate`

    def __init__(self, site: Site, settings: Any = None) -> None:
        self.settings: Any = settings or self.settings_class()
        self.corrected = CorrectedSite(site)
        self.tracks: Sequence[Track] = ()  # the latest
        self._on_platforms: dict[str, Camera] = {}

    @abstractmethod
    def plan(self, views: Mapping[str, View], busy: Collection[str], now: float) -> dict[str, View]:
        """Goals for the cameras that it wants. A camera that is left out is given up.

        `views` has the present view of each camera that is online, `busy` names those that a
        higher rank holds, and `now` is in seconds.
        """

    @property
    def site(self) -> Site:
        """The corrected site, with cameras on platforms where they now are."""
        return self.corrected.site.with_posed(self._on_platforms.values())

    def step(self, views: Mapping[str, View], busy: Collection[str], now: float) -> dict[str, View]:
        """One iteration: from the views that the cameras report to the commands for them."""
        goals = self.plan(self.corrected.true_views(views), busy, now)
        if not is_ours(path := path_of(self)):
            goals = checked_views(goals, self.site, f"planner {path}")
        return self.corrected.commands_for(goals)

    def observe(self, tracks: Sequence[Track], now: float) -> None:
        """Take in the latest tracks."""
        self.tracks = self.corrected.caught_up(tracks)

    def correct(self, corrections: Corrections) -> None:
        """Plan with these from now on."""
        self.corrected.update(corrections)

    def locate(self, camera: Camera) -> None:
        """Take in a camera on a platform, corrected and posed by `Camera.carried_by`."""
        self._on_platforms[camera.name] = camera

    def warm_up(self) -> None:  # noqa: B027
        """Compile or load any kernels now, so that the first iteration is not late."""
