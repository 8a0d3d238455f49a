"""From the cameras' boxes and scenery to their corrections, with no need of tracks."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ptz_calibrator._optics.optics import Optics
from ptz_calibrator._survey import stored, verdict
from ptz_calibrator._survey.group import Group
from ptz_calibrator._survey.mount import HEIGHT, LENS, Mount, pose_correction
from ptz_calibrator._survey.observer import Observer
from ptz_calibrator._survey.scout import Scout
from ptz_calibrator._survey.survey import Survey
from ptz_calibrator.bounds import REFUSAL, likely_mistake
from ptz_calibrator.report import CameraReport
from ptz_calibrator.settings import CalibratorSettings
from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera, StaticCamera
from ptz_core.cameras.pose_history import PoseHistory
from ptz_core.pictures.boxes import Boxes
from ptz_core.pictures.scenery import SceneryMotion
from ptz_core.sites.corrections import NO_CORRECTION, Correction, Uncertainty
from ptz_core.sites.site import Site

# Rules of thumb. Seconds for which a rough camera watches people with its widest view before it
# works alone: if its level is still unsure, and if there are others to be joined to.
_FOR_THE_LEVEL, _FOR_JOINING = 8.0, 25.0
_AGAIN_FOR = 10.0  # seconds for which it looks wide again, each time that its age has doubled
_SILENCE = 8.0  # seconds without a picture, after which looking wide would teach it nothing
_UNCOMPARED_AIM = math.radians(1.5)  # the sigma of a measured camera that no other has checked yet
_NO_PEOPLE = (
    "a {}'s box tells no distance, so its pose is left as the site file says; add `person` to "
    "`targets` and walk about, or measure it and give tracks from static cameras"
)


class Surveyor:
    """Surveys the cameras on fixed mounts, and the static cameras too if one of those is rough."""

    def __init__(
        self, site: Site, poses: Mapping[str, PoseHistory], settings: CalibratorSettings
    ) -> None:
        self._settings = settings
        # A box tells a distance only if it is equally tall from every side.
        self._unfit = _NO_PEOPLE.format(site.target.name) if site.target.is_long else ""
        self.has_static = site.has_rough_static
        cameras: list[Camera | StaticCamera] = [*site.located_cameras.values()]
        cameras += site.static_cameras.values() if self.has_static else ()
        self.mounts = {c.name: Mount(site, c, index) for index, c in enumerate(cameras)}
        self.optics = {n: Optics(site, c, poses[n]) for n, c in site.located_cameras.items()}
        self.survey = survey = Survey(site, list(self.mounts.values()))
        self._observers = {
            name: Observer(
                survey.model, mount, survey.forget, poses.get(name), self.optics.get(name)
            )
            for name, mount in self.mounts.items()
        }
        self._scouts = {name: Scout(optics) for name, optics in self.optics.items()}
        self._poses = dict.fromkeys(self.mounts, NO_CORRECTION)
        self._mistakes = dict.fromkeys(self.mounts, "")
        self._sigmas = {name: verdict.sigmas_of(mount) for name, mount in self.mounts.items()}
        self._groups: dict[str, Group] = {}
        self._advice: dict[str, str] = {}
        self._time, self._has_tracks = -math.inf, False
        self._settle()

    def take(self, picture: Boxes, has_tracks: bool = False) -> None:
        """Take in the boxes of one picture, stamped on its arrival.

        `has_tracks` says that `survey` is being told of tracks from elsewhere.
        """
        if self._unfit or not (observer := self._observers.get(picture.camera)):
            return
        self._time, self._has_tracks = picture.time, has_tracks
        observer.take(picture)
        if observer.heard == picture.time and (scout := self._scouts.get(picture.camera)):
            scout.note(observer.walks.live, picture.time)
        if self.survey.update(picture.time, has_tracks):
            self._settle()

    def take_scenery(self, motion: SceneryMotion) -> Floats | None:
        """Returns the turn of a knock that it shows, as axis times angle in the mount's frame."""
        optics, mount = self.optics[motion.camera], self.mounts[motion.camera]
        if (knock := optics.take(motion)) is not None:
            self._groups[motion.camera].hold()
            mount.knock(knock)
            self._settle()
        self._share_lens(motion.camera)
        return knock

    def is_on_tracks(self, name: str) -> bool:
        """Whether the camera has been joined to tracks from elsewhere."""
        return self._groups[name].is_on_tracks

    def amend(self, name: str, report: CameraReport, now: float | None = None) -> CameraReport:
        """The report of a camera that no independent track has calibrated, with what is known."""
        if name not in self.mounts:
            return replace(report, video_delay_sigma=0.0)
        mount, optics, now = self.mounts[name], self.optics.get(name), now or self._time
        is_scouting, is_compared = self._is_scouting(mount, now), verdict.is_compared(mount)
        state, fault = "alone", verdict.uneven_ground(mount)
        doubt = verdict.doubt_of_the_ground(mount.camera, mount.applied[HEIGHT])
        doubt = doubt or verdict.doubt_of_the_feet(mount)
        if is_compared:
            agrees = mount.places.agrees(now) and not (mount.statures.contradicts or doubt)
            state = "calibrated" if agrees else "unchecked"
        elif is_scouting:
            state = "surveying"
        elif math.isinf(self._observers[name].heard) and not mount.mean.any():
            state = "waiting"
        if mistake := self._mistakes[name]:
            state, fault = "refused", REFUSAL + mistake
        aim, position = self._sigmas[name]
        is_needed = state in ("surveying", "unchecked") or mount.camera.is_rough
        advice = (doubt or self._advice[name]) if is_needed and state != "calibrated" else ""
        if self._unfit:
            state, advice, fault = "waiting", self._unfit, self._unfit * mount.camera.is_rough
        report = replace(report, state=state, fault=fault, advice=advice, position_sigma=position)
        if not self._settings.apply:
            return replace(report, video_delay_sigma=0.0)
        if not (is_compared or mount.camera.is_rough):
            aim = _UNCOMPARED_AIM * (len(self.mounts) > 1)
        found = self._poses[name]
        if optics:
            seen = optics.correction()
            lens = seen if optics.lens.is_heard else found
            found = replace(seen, turn=found.turn, shift=found.shift, focal_scale=lens.focal_scale)
        view = self._scouts[name].view if is_scouting and optics else None
        sure = Uncertainty(
            round(aim, 4),
            round(verdict.scale_sigma(mount), 2),
            group=self._groups[name].name,
            view=view,
        )
        delay_sigma = optics.delay.sigma if optics else 0.0
        return replace(report, correction=found, uncertainty=sure, video_delay_sigma=delay_sigma)

    def state_of(self, name: str) -> dict[str, Any] | None:
        """What has been learned of a camera, as data for JSON; None if nothing."""
        if name not in self.mounts:
            return None
        if not (state := stored.as_state(self.mounts[name], self.optics.get(name))):
            return None
        group = self._groups[name]
        return state | {"group": group.mounts[0].name, "on_tracks": group.is_on_tracks}

    def restore(self, states: Mapping[str, dict[str, Any]]) -> None:
        """Take back `state_of` each camera: all or, raising, nothing."""
        steps = [stored.restorer(self.mounts[n], self.optics.get(n), s) for n, s in states.items()]
        names = {n: str(s["group"]) for n, s in states.items() if "applied" in s}
        for restore in steps:
            restore()
        anchors = {names.get(n) for n, mount in self.mounts.items() if not mount.camera.is_rough}
        members: dict[str, list[Mount]] = {}
        for name, mount in self.mounts.items():
            is_anchored = not mount.camera.is_rough or names.get(name, "") in anchors
            members.setdefault("" if is_anchored else names.get(name, name), []).append(mount)
        self.survey.groups = [
            Group(mounts, bool(states.get(mounts[0].name, {}).get("on_tracks")))
            for mounts in members.values()
        ]
        for name in states.keys() & self.optics.keys():
            self._share_lens(name)
            self._scouts[name].watched = _FOR_JOINING * (name in names)
        self._settle()

    def _share_lens(self, name: str) -> None:
        mount, lens = self.mounts[name], self.optics[name].lens
        if lens.is_heard:
            mount.lens = lens.knots, np.log((1 + lens.belief.mean).clip(0.1))
            mount.lens_sigma = max(float(lens.line.sigmas.min()), 0.005)

    def _is_scouting(self, mount: Mount, now: float) -> bool:
        """Whether it is too little known to be aimed at a place."""
        group, scout = self._groups[mount.name], self._scouts.get(mount.name)
        if not scout:
            return mount.camera.is_rough and not verdict.is_compared(mount)
        if abs(now - self._observers[mount.name].heard) > _SILENCE:
            return False
        if not self._settings.own_tracks:  # it can follow only in the frame of the tracks
            has_static = any(isinstance(each.camera, StaticCamera) for each in group.mounts)
            return mount.camera.is_rough and not (group.is_on_tracks or has_static)
        if mount.is_misled or not mount.camera.is_rough or verdict.is_compared(mount):
            return mount.is_misled
        if len(self.survey.groups) == 1 and not self._has_tracks:
            return scout.watched < _FOR_THE_LEVEL and not verdict.is_level_known(mount)
        rounds = math.floor(math.log2(max(scout.watched / _FOR_JOINING / 3, 1)))
        again = 3 * _FOR_JOINING * 2**rounds
        return scout.watched < _FOR_JOINING or 0 <= scout.watched - again < _AGAIN_FOR

    def _settle(self) -> None:
        self._groups = {m.name: group for group in self.survey.groups for m in group.mounts}
        eyes = np.array([mount.camera.position for mount in self.mounts.values()])
        names = list(self.mounts)
        for name, mount in self.mounts.items():
            scale = round(math.exp(mount.applied[LENS]), 3)
            found = replace(pose_correction(mount.applied), focal_scale=(scale, scale))
            self._mistakes[name] = self._mistake_in(mount, found)
            if not self._mistakes[name]:
                self._poses[name] = found
            self._sigmas[name] = verdict.sigmas_of(mount)
            nearest = np.argsort(
                np.linalg.norm(eyes - mount.camera.position, axis=1), kind="stable"
            )
            partner = next((names[n] for n in nearest if n != mount.index), "")
            partner = "the tracker" if self._has_tracks else partner
            self._advice[name] = verdict.advice_for(mount, partner, self._time)

    def _mistake_in(self, mount: Mount, found: Correction) -> str:
        """Only a sure estimate can show that the site file is wrong."""
        if not (isinstance(mount.camera, Camera) and verdict.is_level_known(mount)):
            return ""
        if (
            0.5 < 1 + found.shift[2] / max(mount.height, 0.3) < 2
        ):  # a guess, and no slip of the unit
            found = replace(found, shift=(*found.shift[:2], 0.0))
        return likely_mistake(mount.camera, found, self._settings)
