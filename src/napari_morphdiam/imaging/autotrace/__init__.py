"""Finding a whole arbor in an image: its voxels, the paths through them, and the doubts."""
