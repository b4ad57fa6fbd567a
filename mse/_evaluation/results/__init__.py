"""Stored runs: written piece by piece, and read back for statistics and reports."""
