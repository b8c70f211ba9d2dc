"""The kinds of outcome: one module for each, which holds all that is particular to it."""
