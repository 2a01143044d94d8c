"""What a model is, in no simulator's language: its membrane, its axon, and what is done to it."""
