"""This package turns users' frames, matrices, responses and weights into checked arrays."""
