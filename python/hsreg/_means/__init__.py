"""The sparse normal means model."""
