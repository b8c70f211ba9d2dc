"""The estimators that sample the horseshoe's posterior."""
