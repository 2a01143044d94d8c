"""Finding the cells in folders, and telling each file's format from its content."""
