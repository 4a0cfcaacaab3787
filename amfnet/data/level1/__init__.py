"""Level 1: its layout, and opening and writing its files."""
