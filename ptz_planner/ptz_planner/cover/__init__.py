"""Watches where events are likely, after Arslan, Min and Koditschek."""
