"""Stage 1: which rows belong together, and the rows that summary statistics stand for."""
