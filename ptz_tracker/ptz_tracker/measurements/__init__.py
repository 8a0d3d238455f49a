"""Turns boxes into detections: places on the ground, each with its covariance."""
