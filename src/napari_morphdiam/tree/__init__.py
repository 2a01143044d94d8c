"""The cell as a tree of nodes, and what follows from its shape alone."""
