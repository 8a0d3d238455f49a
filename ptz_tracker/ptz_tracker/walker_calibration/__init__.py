"""A static camera's height, tilt, roll and focal length, from people who walk past it."""
