"""Hypothesis strategies for whole studies: a model, its futures and a rule."""
