"""Stage 4: the best mode, the posterior mean, and the exposures' adjusted effects."""
