"""Settings of the calibrator."""

from dataclasses import dataclass

from ptz_core.settings import Settings, setting


@dataclass(frozen=True)
class CalibratorSettings(Settings):
    """The calibrator node's parameters."""

    apply: bool = setting(True, "Correct the cameras; false only measures and reports.")
    max_turn: float = setting(0.1745, "The largest turn of a mount to apply, rad.", (0, 1))
    max_shift: float = setting(1.5, "The largest shift of a mount to apply, m.", (0, 100))
    max_focal_error: float = setting(0.2, "The largest share by which to change a lens.", (0, 0.6))
    learned_site: str = setting("", "Site file to write what was learned to; empty for none.")
    own_tracks: bool = setting(False, "The PTZ cameras make the tracks, so learn without those.")
