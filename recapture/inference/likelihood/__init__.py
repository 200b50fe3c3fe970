"""The maximum of the likelihood, its curvature and its profiles."""
