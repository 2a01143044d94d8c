"""The thickness of a traced neurite's shaft, from its width and its light."""
