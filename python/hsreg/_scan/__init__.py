"""Fitting many responses to one X."""
