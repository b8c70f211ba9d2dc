"""The statistics of a scan: its screen, and the evidence within and across its responses."""
