"""A script for each paper: its data, its plain PyMC model, and our estimates beside the published ones."""
