"""What the R package calls. It converts values and words, and has no statistics of its own."""
