"""The closed loop: a conditioned model and a rule in, trajectories out."""
