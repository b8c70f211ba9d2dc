"""What a fit prints: its summary, its notes and its diagnostics, as functions of its result."""
