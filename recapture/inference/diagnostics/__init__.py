"""The warnings that a fit can earn."""
