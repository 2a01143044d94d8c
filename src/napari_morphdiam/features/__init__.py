"""Numbers that describe a cell, per node and as a whole."""
