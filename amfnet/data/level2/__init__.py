"""Level 2: its variables and flags, and its files, amfnet's and other processors'."""
