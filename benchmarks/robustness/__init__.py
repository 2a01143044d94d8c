"""Random input and random use, which must never end in a crash."""
