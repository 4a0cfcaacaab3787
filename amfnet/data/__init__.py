"""Files: training tables, level 1, level 2 and ground stations."""
