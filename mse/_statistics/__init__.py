"""Arrays in, numbers out: statistics of trajectories, with Monte Carlo errors."""
