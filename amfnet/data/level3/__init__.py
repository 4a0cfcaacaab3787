"""Level 3: means on a latitude-longitude grid, and their file."""
