"""The conditioned model, its stored form, and the processes that fitting and projection share."""
