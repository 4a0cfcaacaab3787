"""Accuracy against direct RT, comparisons with ground stations, figures and reports."""
