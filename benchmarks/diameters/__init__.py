"""How well diameters are predicted, and how well they are measured in images."""
