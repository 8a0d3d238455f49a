"""Readers and writers of files, which refuse bad input with its place and cause."""
