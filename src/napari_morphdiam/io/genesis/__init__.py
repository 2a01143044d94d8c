"""GENESIS `.p` files."""
