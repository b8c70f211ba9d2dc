"""From users' frames, matrices, responses and weights to checked arrays."""
