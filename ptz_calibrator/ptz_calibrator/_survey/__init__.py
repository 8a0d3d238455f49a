"""Finds where cameras hang from the people in their own pictures, with no need of tracks.

A camera always agrees with tracks that it has made itself, so only tracks from elsewhere are read.
`Survey.update` is the whole algorithm, and `Problem.fit` the solver that all its steps use.
"""
