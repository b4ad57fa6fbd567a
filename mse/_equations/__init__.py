"""The equations of a stock, on plain arrays. They know nothing of definitions or files."""
