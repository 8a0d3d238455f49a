"""The table of camera protocols, and how a camera's fault is to be read."""

# A site's `driver.type`, and the class that speaks it. Only the driver imports the class.
PROTOCOLS = {
    "onvif": "ptz_driver.protocols.onvif:Onvif",
    "vapix": "ptz_driver.protocols.vapix:Vapix",
    "visca": "ptz_driver.protocols.visca:Visca",
    "pelco-d": "ptz_driver.protocols.pelco_d:PelcoD",
}

# A `fault` that starts so is worth a look, but the camera can still be used.
NOTE = "note: "


def is_disabling(fault: str) -> bool:
    """Whether a camera with this fault should be planned around."""
    return bool(fault) and not fault.startswith(NOTE)
