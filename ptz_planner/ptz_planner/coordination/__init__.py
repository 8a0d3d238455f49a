"""Decides who holds each camera, and turns what the owners want into commands."""
