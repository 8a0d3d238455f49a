"""Send two cameras to the demo's crate, then hand them back. Start `ptz up` first."""

import sys
import time

from ptz_ros.client import PtzClient

with PtzClient(*sys.argv[1:]) as network:
    plan = network.dispatch(["crate"], max_cameras=2, incident="example")
    print(f"{plan.covered} of {plan.total} samples, by", *(view.name for view in plan.cameras))
    time.sleep(3)
    print("released", *network.release_dispatch("example"))
