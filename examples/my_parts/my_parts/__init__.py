"""A policy, a planner, a detector and a camera protocol from outside the project."""
