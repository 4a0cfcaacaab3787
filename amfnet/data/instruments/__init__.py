"""Readers for the files that the agencies distribute: one module for each instrument.

Every ``level1.reader.Reader`` that a module here defines is used. docs/instruments.md tells how to add one.
"""
