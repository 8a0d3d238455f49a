"""Generated meshes of vehicles, cycles, boats and animals."""
