"""Plumbing: whole-or-nothing outputs, parallel tasks and progress bars."""
