"""Simulated walkers, camera motion, rendering and scoring for PTZ camera networks."""
