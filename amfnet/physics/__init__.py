"""Angles, units, profiles, spectroscopy and slit functions, as plain array functions."""
