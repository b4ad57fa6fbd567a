"""Errors, safe files, parallel work and progress."""
