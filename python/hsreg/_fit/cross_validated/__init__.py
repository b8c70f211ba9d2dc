"""The penalty path, tuned by cross-validation."""
