"""One model for each of many trials."""
