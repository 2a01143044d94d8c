"""NeuroML 2, and its forerunner MorphML."""
