"""One module for each public command."""
