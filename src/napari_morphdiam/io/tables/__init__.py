"""CSV tables of nodes, diameters and coordinates, and writing any table."""
