"""The checks of a fit against its data, whose findings become notes."""
