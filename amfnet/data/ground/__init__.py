"""Observations from ground stations."""
