"""Cross-validating a whole procedure, selection included, and the measures of its predictions."""
