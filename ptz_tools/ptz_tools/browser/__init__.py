"""The browser view: a guarded viser server, the scene in it, and its panel."""
