"""Reading users' text tables."""
