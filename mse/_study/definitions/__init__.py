"""Definitions: the TOML files that describe models, sets and trials."""
