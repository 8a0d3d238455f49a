"""The panel beside the scene: the score, the cameras, one picture, and the controls."""

from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import numpy as np
import viser

from ptz_core.cameras.model import View
from ptz_core.errors import PtzError
from ptz_core.sites.site import Site
from ptz_planner.calibrator import wording
from ptz_planner.calibrator.report import CameraReport, Report
from ptz_planner.coordination.ownership import Owner
from ptz_planner.scene.camera_shapes import OWNER_COLOURS

_INCIDENT = "browser"
_HOLD = 60.0
_LEGEND = (
    "Dots are tracks: green if observed, red if not. Frusta and footprints have their owner's "
    "colour. Yellow floor is where events are likely; outlines on it are Voronoi cells."
)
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
        self._gui.add_html(_WALL_LINK)
        self._status, self._calibration, self._answer = (self._gui.add_html("") for _ in range(3))
        self._camera = self._gui.add_dropdown("Camera", [*site.cameras, *site.static_cameras])
        self._picture = self._gui.add_image(_NO_PICTURE, format="jpeg")
        self._camera.on_update(lambda _: self.show_picture(_NO_PICTURE))
        self._buttons("Operator", {"Take over": self._take, "Release": self._release})
        self._buttons(
            "Turn",
            {
                "←": self._nudge(1, 0, 1),
                "→": self._nudge(-1, 0, 1),
                "↑": self._nudge(0, 1, 1),
                "↓": self._nudge(0, -1, 1),
            },
        )
        self._buttons("Zoom", {"In": self._nudge(0, 0, 1.4), "Out": self._nudge(0, 0, 1 / 1.4)})
        if site.objects:
            self._object = self._gui.add_dropdown("Object", list(site.objects))
            self._buttons("Inspect", {"Dispatch": self._dispatch, "End": self._end_dispatch})
        self._gui.add_html(_note(_LEGEND))

    @property
    def camera(self) -> str:
        """The name of the camera that the user has chosen."""
        return str(self._camera.value)

    def show_picture(self, rgb: np.ndarray) -> None:
        """Show the chosen camera's picture, given as RGB."""
        self._picture.image = rgb

    def show_status(self, headline: str, cameras: Iterable[CameraRow]) -> None:
        """Show the headline, and a row for each camera."""
        self._status.content = _table(headline, map(_row, cameras))

    def show_calibration(self, report: Report) -> None:
        """Show each camera's confirmed share, and its correction or fault."""
        share = wording.describe_share(report.confirmed_share) or "nobody confirmed yet"
        late = f"; tracks {report.track_delay:.2f} s late" if report.track_delay else ""
        rows = (_calibration_row(name, camera) for name, camera in report.cameras.items())
        self._calibration.content = _table(f"In the pictures: {share}{late}", rows)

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
