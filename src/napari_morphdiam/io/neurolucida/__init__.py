"""Neurolucida's ASC and XML, and H5, which has the same sections."""
