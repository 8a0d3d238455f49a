"""Points the fewest cameras at the most surface, after Liang, Mishra and Lin."""

from typing import TYPE_CHECKING

from ptz_core._exports import lazy_exports

if TYPE_CHECKING:
    from ptz_planner.dispatch.planner import Plan, dispatch
    from ptz_planner.dispatch.request import DispatchRequest
    from ptz_planner.dispatch.visibility import Status
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["DispatchRequest", "Plan", "Status", "dispatch"]
