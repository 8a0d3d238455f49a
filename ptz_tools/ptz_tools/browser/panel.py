"""The panel beside the scene: the score, the cameras, their pictures, and the controls."""

from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import cv2
import numpy as np
import viser

from ptz_calibrator import wording
from ptz_calibrator.report import CameraReport, Report
from ptz_core.cameras.model import View
from ptz_core.errors import PtzError
from ptz_core.sites.site import Site
from ptz_planner.coordination.ownership import Owner
from ptz_planner.scene.camera_shapes import OWNER_COLOURS

_INCIDENT = "browser"
_HOLD = 60.0  # seconds for which a camera is taken or dispatched
_LEGEND = "Each pin is a person: green while a camera has them in close-up, and red if none has."
_LEGEND_OF_CLASSES = "Each target is green while a camera has it in close-up, and red if none has."
_SMALL_PICTURES, _SMALL_SIZE = 3, (208, 117)
_WALL_LINK = '<a href="/wall" style="margin:12px;color:#8ab8ff">All live pictures</a>'
_NO_PICTURE = np.full((9, 16, 3), 30, np.uint8)


CameraRow = tuple[str, Owner, str, str]  # name, owner, reason, health


class Panel:
    """`client` lends a `PtzClient`; `view_of` gives a camera's latest view."""

    def __init__(
        self,
        server: viser.ViserServer,
        site: Site,
        client: Callable[[], Any],
        view_of: Callable[[str], View],
    ) -> None:
        self._gui = server.gui
        self._site = site
        self._client = client
        self._view_of = view_of
        self._names = [*site.cameras, *site.static_cameras]
        self._camera = self._gui.add_dropdown("Camera", self._names)
        self._picture = self._gui.add_image(_NO_PICTURE, format="jpeg")
        self._strip = self._gui.add_image(_NO_PICTURE, format="jpeg", visible=False)
        self._small: dict[str, np.ndarray] = {}
        self._captions, self._status = self._gui.add_html(""), self._gui.add_html("")
        self._camera.on_update(lambda _: self._show_nothing())
        self._show_nothing()
        self._gui.add_html(_note(_LEGEND_OF_CLASSES if site.has_classes else _LEGEND) + _WALL_LINK)
        with self._gui.add_folder("Calibration", expand_by_default=bool(site.rough_cameras)):
            self._calibration = self._gui.add_html("")
        with self._gui.add_folder("Controls", expand_by_default=False):
            self._add_controls()
            self._answer = self._gui.add_html("")

    def _add_controls(self) -> None:
        self._buttons("Operator", {"Take over": self._take, "Release": self._release})
        arrows = {"←": (1, 0), "→": (-1, 0), "↑": (0, 1), "↓": (0, -1)}
        self._buttons("Turn", {arrow: self._nudge(*way, 1) for arrow, way in arrows.items()})
        self._buttons("Zoom", {"In": self._nudge(0, 0, 1.4), "Out": self._nudge(0, 0, 1 / 1.4)})
        if self._site.objects:
            self._object = self._gui.add_dropdown("Object", list(self._site.objects))
            self._buttons("Inspect", {"Dispatch": self._dispatch, "End": self._end_dispatch})

    @property
    def camera(self) -> str:
        """The name of the camera that the user has chosen."""
        return str(self._camera.value)

    def show_picture(self, rgb: np.ndarray) -> None:
        """Show the chosen camera's picture, given as RGB."""
        self._picture.image = rgb

    @property
    def others(self) -> list[str]:
        """The PTZ cameras that come next after the chosen one. They have small pictures."""
        at = self._names.index(self.camera)
        following = self._names[at + 1 :] + self._names[:at]
        return [name for name in following if name in self._site.cameras][:_SMALL_PICTURES]

    def show_small_picture(self, name: str, rgb: np.ndarray) -> None:
        """Show the picture of one of the `others`, given as RGB."""
        self._small[name] = cv2.resize(rgb, _SMALL_SIZE, interpolation=cv2.INTER_AREA)
        self._show_strip()

    def _show_strip(self) -> None:
        blank = cv2.resize(_NO_PICTURE, _SMALL_SIZE)
        tiles = [self._small.get(other, blank) for other in self.others]
        tiles += [blank] * (_SMALL_PICTURES - len(tiles))
        self._strip.image = np.hstack([np.pad(tile, ((0, 0), (2, 2), (0, 0))) for tile in tiles])

    def _show_nothing(self) -> None:
        self._small.clear()
        self.show_picture(_NO_PICTURE)
        self._show_strip()
        self._strip.visible = bool(self.others)
        width = f"flex:0 0 {100 / _SMALL_PICTURES:.0f}%;text-align:center;overflow:hidden"
        names = "".join(f'<span style="{width}">{escape(name)}</span>' for name in self.others)
        self._captions.content = (
            f'<div style="display:flex;margin:-8px 8px 6px;font-size:11px">{names}</div>'
        )

    def show_status(self, headline: str, cameras: Iterable[CameraRow]) -> None:
        """Show the headline, and a row for each camera."""
        self._status.content = _table(headline, map(_row, cameras))

    def show_calibration(self, report: Report) -> None:
        """Show each camera's confirmed share, and its correction or fault."""
        share = wording.describe_share(report.confirmed_share) or "nobody confirmed yet"
        late = f"; tracks {report.track_delay:.2f} s late" if report.track_delay else ""
        progress = f"{text.capitalize()}. " if (text := wording.describe_progress(report)) else ""
        rows = (_calibration_row(name, camera) for name, camera in report.cameras.items())
        self._calibration.content = _table(f"{progress}In the pictures: {share}{late}", rows)

    def _buttons(self, label: str, actions: dict[str, Callable[[Any], str]]) -> None:
        group = self._gui.add_button_group(label, list(actions))
        group.on_click(lambda _: self._perform(actions[group.value]))

    def _perform(self, action: Callable[[Any], str]) -> None:
        try:
            with self._client() as client:
                answer = action(client)
        except PtzError as error:
            answer = f"Refused: {error}"
        self._answer.content = _note(answer)

    def _take(self, client: Any) -> str:
        client.take(self.camera, seconds=_HOLD, reason="taken in the browser")
        return f"{self.camera} is yours for {_HOLD:.0f} s."

    def _release(self, client: Any) -> str:
        return f"Released {', '.join(client.release(self.camera)) or 'nothing'}."

    def _nudge(self, left: int, up: int, zoom: float) -> Callable[[Any], str]:
        def nudge(client: Any) -> str:
            camera = self._site.camera(self.camera)
            answer, view = self._take(client), self._view_of(camera.name)
            wide, high = camera.pinhole(view).field_of_view
            goal = view.pan + left * wide / 4, view.tilt + up * high / 4, view.focal_mm * zoom
            client.move(camera.name, View(*camera.model.clamp(goal).tolist()))
            return answer

        return nudge

    def _dispatch(self, client: Any) -> str:
        plan = client.dispatch([self._object.value], incident=_INCIDENT, hold=_HOLD)
        names = ", ".join(camera.name for camera in plan.cameras) or "no camera"
        return f"Sent {names}: {plan.covered} of {plan.total} samples covered."

    def _end_dispatch(self, client: Any) -> str:
        return f"Released {', '.join(client.release_dispatch(_INCIDENT)) or 'nothing'}."


def _note(text: str) -> str:
    return f'<p style="margin:4px 12px;font-size:13px">{escape(text)}</p>'


def _table(headline: str, rows: Iterable[str]) -> str:
    return (
        f'<div style="padding:4px 12px;font-size:13px"><b>{escape(headline)}</b>'
        f'<div style="max-height:160px;overflow:auto"><table width="100%">{"".join(rows)}</table>'
        "</div></div>"
    )


def _calibration_row(name: str, camera: CameraReport) -> str:
    percent = wording.percent(camera.confirmed_share)
    colour = ";color:rgb(230,80,60)" if camera.fault else ""
    return (
        f"<tr><td>{escape(name)}</td><td>{'' if percent is None else f'{percent:.0f}%'}</td>"
        f'<td style="font-size:11px{colour}">'
        f"{escape(camera.fault or wording.describe_camera(camera))}</td></tr>"
    )


def _row(camera: CameraRow) -> str:
    name, owner, reason, health = camera
    red, green, blue = (round(255 * part) for part in OWNER_COLOURS[owner][:3])
    return (
        f'<tr title="{escape(reason)}"><td>{escape(name)}</td>'
        f'<td style="color:rgb({red},{green},{blue})">● {owner.name.lower()}</td>'
        f"<td>{escape(health)}</td></tr>"
    )
