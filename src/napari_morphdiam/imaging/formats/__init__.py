"""One module for each family of image files, all of which give a `Stored`."""
