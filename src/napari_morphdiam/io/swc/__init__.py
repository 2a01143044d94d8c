"""SWC and ESWC."""
