"""From a definition, and its fit or tables, to the scenario that a projection reads."""
