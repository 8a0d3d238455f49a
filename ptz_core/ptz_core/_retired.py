"""Released names that the project no longer uses. Only `_moved.py` leads here."""

from ptz_core.descriptions.target_class import PERSON

OUTLINES = {"body": PERSON.outline(), "head": PERSON.head_outline()}
