"""Stage 2: the noise model, and the best supports under it."""
