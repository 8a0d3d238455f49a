"""What the scenery's motion tells of a head: its delays, its lens, its backlash and any knock.

It needs nobody to be there, and no knowledge of the mount. `Optics.take` is the whole algorithm.
"""
