"""Keeps the most moving targets in view, after Natarajan, Hoang, Low and Kankanhalli."""
