"""Experiments, stored runs, tuning, advice and exceptional circumstances."""
