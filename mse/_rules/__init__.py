"""Management rules: what they see, how they are found, and how they are called."""
