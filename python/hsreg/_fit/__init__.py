"""The ways of fitting, as functions that return frozen results."""
