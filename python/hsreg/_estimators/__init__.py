"""Thin scikit-learn classes, which validate, call `_fit` and store its result."""
