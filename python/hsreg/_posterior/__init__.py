"""What a fit found, as immutable values in the user's units, and the intervals that follow."""
