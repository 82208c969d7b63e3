"""Text to values: read each cell in its column's terms, and check it against the column's declaration."""
