"""Families, priors and the core's problem: the one place that converts units."""
