"""The built-in synthetic cells."""
