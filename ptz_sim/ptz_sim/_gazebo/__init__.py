"""Gazebo as a second simulator: finding it, writing its worlds, and running it in lockstep."""
