"""Training the network that measures diameters, on rendered images alone."""
