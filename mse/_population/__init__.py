"""Population processes that fitting and projection share."""
