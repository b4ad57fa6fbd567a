"""Performance statistics of stored trajectories, with Monte Carlo errors."""
