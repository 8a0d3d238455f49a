"""One module per camera protocol. Their calls block; `device_backend` gives each a thread."""
