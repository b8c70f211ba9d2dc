"""The estimators that need no tuning."""
