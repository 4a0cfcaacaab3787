"""Readers for the files that the agencies distribute. Each returns the level-1 layout."""
