"""The napari front. Only this package knows napari, Qt and the z, y, x order."""
