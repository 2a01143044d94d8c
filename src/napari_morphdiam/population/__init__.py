"""Many cells at once: telling classes apart, and finding groups."""
