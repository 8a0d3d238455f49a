"""Captures: choosing the pictures that are worth keeping, and keeping them."""
