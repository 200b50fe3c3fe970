"""The posterior, and what it predicts."""
