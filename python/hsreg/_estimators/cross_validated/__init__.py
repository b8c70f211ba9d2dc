"""The estimators that are tuned for prediction."""
