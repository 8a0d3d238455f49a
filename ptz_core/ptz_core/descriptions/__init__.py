"""What all estimators, planners and scorers assume of the target, the ground and the detector."""
