"""The fit without tuning. `driver` is its outline, and each folder is a stage."""
