"""Orbits of known ozone."""
