"""Stage 3: the chains over supports, and the sandwich check of their variances."""
