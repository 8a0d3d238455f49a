# A close-up of a target of any class, or one view of a dispatch.

Capture capture    # `track` and `box` are the target's, whatever its class
string class_name  # as in the site file's `targets`; empty for a view of a dispatch
