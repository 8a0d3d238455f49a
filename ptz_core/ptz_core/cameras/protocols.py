"""The table of camera protocols, and how a camera's fault is to be read."""

from typing import NamedTuple

from ptz_core._parts import PartTable


class Protocol(NamedTuple):
    """What must be known of a protocol without importing it, as when a site file is loaded."""

    device_class: str  # as `module:Class`; only the driver imports it
    head_key: str = "channel"  # the key of `driver` that chooses among heads at one host or line
    max_address: int = 255
    angle_unit_key: str = ""  # the key of `driver` that gives its unit of angle, if one does
    counts_degrees: bool = False  # its positions are always in degrees
    is_stabilized: bool = False  # its tilt counts from the horizon, however its platform leans
    has_link: bool = True  # it is reached at a `host` or a `device`
    usual_ports: tuple[int, ...] = (80, 443)  # those that it takes when a site names none


_PACKAGE = "ptz_driver.protocols"
# By a site's `driver.type`. A bare `module:Class` takes the defaults above.
PROTOCOLS = PartTable[Protocol | str](
    "ptz.protocols",
    {
        "onvif": f"{_PACKAGE}.onvif:Onvif",
        "vapix": f"{_PACKAGE}.vapix:Vapix",
        "visca": Protocol(
            f"{_PACKAGE}.visca:Visca",
            "address",
            7,
            angle_unit_key="steps_per_degree",
            usual_ports=(52381, 5678),
        ),
        "pelco-d": Protocol(
            f"{_PACKAGE}.pelco_d:PelcoD", "address", counts_degrees=True, usual_ports=(4001,)
        ),
        "mavlink": Protocol(
            f"{_PACKAGE}.mavlink:Mavlink",
            counts_degrees=True,
            is_stabilized=True,
            usual_ports=(14550, 14540, 5760),
        ),
        "virtual": Protocol(f"{_PACKAGE}.virtual:Virtual", counts_degrees=True, has_link=False),
    },
)
# The other values of `driver.type`. These cameras are reached over ROS topics, not by a protocol.
TOPIC_DRIVERS = ("sim", "joints")

# A `fault` with this prefix is worth a look, but the camera can still be used.
NOTE = "note: "


def is_disabling(fault: str) -> bool:
    """Whether a camera with this fault should be planned around."""
    return bool(fault) and not fault.startswith(NOTE)


def protocol_of(driver_type: str) -> Protocol:
    """The row of `PROTOCOLS` for a `driver.type`. A type that has none gets the defaults."""
    row = "" if driver_type in TOPIC_DRIVERS else PROTOCOLS.get(driver_type, "")
    return Protocol(row) if isinstance(row, str) else row
