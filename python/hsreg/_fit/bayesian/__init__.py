"""Sampling the horseshoe's own posterior."""
