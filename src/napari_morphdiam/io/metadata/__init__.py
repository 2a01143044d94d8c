"""What a file holds besides its nodes: provenance, the image and the markers."""
