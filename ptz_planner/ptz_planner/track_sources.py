"""Which cameras make a site's tracks."""

from ptz_core.errors import InputError
from ptz_core.sites.site import Site

# `own`: the PTZ cameras alone. `all`: those and the static ones. `given`: no PTZ camera.
TRACK_SOURCES = ("auto", "own", "all", "given")


def has_other_tracks(site: Site) -> bool:
    """Whether the site has a source of tracks that owes nothing to its PTZ cameras."""
    return bool(site.static_cameras) or any(not each.camera for each in site.vision_inputs)


def tracking_ptz_cameras(site: Site, tracks: str = "auto") -> list[str]:
    """The PTZ cameras whose own boxes make tracks, for one of `TRACK_SOURCES`.

    `auto` is `own` where a PTZ camera has a `detector` and nothing else makes tracks.
    """
    if tracks not in TRACK_SOURCES:
        raise InputError(f"must be one of {', '.join(TRACK_SOURCES)}, not {tracks!r}", key="tracks")
    detecting = [camera for camera in site.cameras.values() if camera.detector]
    if tracks == "given" or (tracks == "auto" and (has_other_tracks(site) or not detecting)):
        return []
    # Made-up boxes are of the simulator's walkers, whom no real camera sees.
    makes_up_boxes = all(camera.is_simulated for camera in detecting) and (
        tracks != "all" or all(c.source.type == "sim" for c in site.static_cameras.values())
    )
    names = [
        name
        for name, camera in site.cameras.items()
        if camera.detector or (camera.is_simulated and makes_up_boxes)
    ]
    if not names:
        cause = "no PTZ camera has a `detector`, so none can make tracks"
        raise InputError(cause, site.path, key="cameras")
    return names
