"""Chooses where to mount cameras, after Yao, Chen, Abidi, Page, Koschan and Abidi."""

from typing import TYPE_CHECKING

from ptz_core._exports import lazy_exports

if TYPE_CHECKING:
    from ptz_planner.place.demand import Demand, recorded_demand, stated_demand
    from ptz_planner.place.planner import Placement, place
    from ptz_planner.place.request import PlaceRequest
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["Demand", "PlaceRequest", "Placement", "place", "recorded_demand", "stated_demand"]
