"""Measures a real camera: its speeds, its zoom curve and the pose of its mount."""
