"""Slant columns that were fitted elsewhere."""
