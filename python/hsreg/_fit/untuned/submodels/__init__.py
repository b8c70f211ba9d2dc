"""The few terms whose predictions come closest to the posterior mean's."""
