"""Solids, the samples on their surfaces, and lines of sight past them."""
