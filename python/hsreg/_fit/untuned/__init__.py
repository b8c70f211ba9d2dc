"""The fit without tuning. `driver` calls the rest."""
