"""Several fits of one trial, side by side."""
