"""Settings of the cover loop. All can be changed while it runs."""

from dataclasses import dataclass

from ptz_core.settings import Settings, setting

METHODS = ("auto", "discrete", "continuous")


@dataclass(frozen=True)
class CoverSettings(Settings):
    """The cover node's parameters."""

    method: str = setting("auto", "The control law.", choices=METHODS)
    rate: float = setting(2.0, "Iterations per second.", (0.1, 50))
    gain: float = setting(1.0, "Gain of the continuous law, 1/s.", (0.001, 100))
    reaim_gain: float = setting(0.1, "Share by which re-aiming must improve a camera.", (0, 10))
    point_weight: float = setting(10.0, "Density added at a clicked point.", (0, 1e6))
    point_sigma: float = setting(0.8, "Its spread, m.", (0.01, 1e4))
    learned_weight: float = setting(
        2.0, "Mass of the learned density; the given one has 1.", (0, 1e3)
    )
    half_life: float = setting(600.0, "Seconds in which half of what was learned fades.", (1, 1e9))
    exploration: float = setting(0.3, "Density added where no camera has looked lately.", (0, 100))
