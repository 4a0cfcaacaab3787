"""From level-1 files to level-2 files: what to write where, and doing it file by file."""
