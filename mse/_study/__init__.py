"""Finding and reading a study: tables, definitions, sets and trials."""
