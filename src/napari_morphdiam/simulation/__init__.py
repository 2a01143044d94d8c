"""From a cell to a passive model, and from the model to traces and measures."""
