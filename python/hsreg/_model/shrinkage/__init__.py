"""The global-local priors: what the algorithms ask of one, and a file for each family."""
