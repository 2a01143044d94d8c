"""The same work on many cells: on all cores or a cluster, past failures, and across restarts."""
