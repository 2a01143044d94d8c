"""Current-clamp recordings, and the membrane that explains them."""
