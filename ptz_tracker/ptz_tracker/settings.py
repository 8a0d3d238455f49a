"""Settings of the tracker."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

from ptz_core.descriptions.detector_quality import DetectorQuality
from ptz_core.descriptions.ground import LEVEL
from ptz_core.descriptions.target_class import HEIGHTS, PERSON, WIDTHS, TargetClass, has_classes
from ptz_core.settings import Settings, setting
from ptz_core.sites.site import Site


@dataclass(frozen=True)
class TrackerSettings(Settings):
    """The tracker node's parameters. Each field's description gives its unit.

    They also carry `targets`, `ground` and `detector_quality` to the parts that are given no site.
    """

    cameras: tuple[str, ...] = setting((), "Static or PTZ cameras; unset for all the static ones.")
    person_height: float = setting(PERSON.height, "Height of a target, m.", HEIGHTS)
    person_width: float = setting(PERSON.width, "Width of a target, m.", WIDTHS)
    acceleration_sigma: float = setting(0.7, "Change of velocity in a second, m/s.", (0.01, 100))
    confirm_after: int = setting(3, "Detections before a track is published.", (1, 100))
    coast_for: float = setting(0.6, "Seconds that an unseen track is still published.", (0, 60))
    remember_for: float = setting(4.0, "Seconds in which it can regain its id.", (0, 600))
    appearance_weight: float = setting(12.0, "How much colour counts in matching.", (0, 1000))
    stand_for: float = setting(300.0, "Seconds before a still target becomes scenery.", (1, 1e6))
    confirm_for: float = setting(0.06, "Seconds that those detections must span.", (0, 60))
    occluded_for: float = setting(0.9, "As coast_for, while it is behind another.", (0, 60))
    # With PTZ cameras
    unseen_wander: float = setting(0.25, "As acceleration_sigma, with PTZ cameras.", (0.01, 100))
    lose_after: float = setting(8.0, "Seconds that a track coasts outside all pictures.", (0, 600))
    statue_after: float = setting(60.0, "As stand_for, for what never walked.", (1, 1e6))

    ground = LEVEL
    detector_quality = DetectorQuality()

    @cached_property
    def target(self) -> TargetClass:
        """The first class of target, which is that of a box with no label."""
        return PERSON.resized(self.person_height, self.person_width)

    @cached_property
    def targets(self) -> Mapping[str, TargetClass]:
        """All the classes that are tracked, by name."""
        return {self.target.name: self.target}

    @cached_property
    def has_classes(self) -> bool:
        """Whether anything but people is tracked."""
        return has_classes(self.targets.values())

    def for_class(self, target: TargetClass) -> "TrackerSettings":
        """These settings for that class alone."""
        bound = copy(self)
        vars(bound).update(target=target, targets={target.name: target})
        vars(bound).pop("has_classes", None)
        return bound

    def for_site(self, site: Site) -> "TrackerSettings":
        """These settings with a site's descriptions. A size that is given overrides the site's."""
        site = site.with_person(self.person_height, self.person_width)
        person = site.targets.get(PERSON.name, PERSON)
        bound = replace(self, person_height=person.height, person_width=person.width)
        # They are not fields, since every field is a ROS parameter.
        vars(bound).update(target=site.target, targets=site.targets, ground=site.ground)
        vars(bound).update(detector_quality=site.detector_quality)
        return bound


@dataclass(frozen=True)
class DetectorSettings(Settings):
    """The parameters of the node that looks at the PTZ cameras' pictures."""

    rate: float = setting(
        5.0, "The most pictures a second to look at, per PTZ camera.", (0.01, 120)
    )
