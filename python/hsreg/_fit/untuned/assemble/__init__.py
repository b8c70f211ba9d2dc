"""Stage 5: the parts of the posterior, each made once in the user's units."""
