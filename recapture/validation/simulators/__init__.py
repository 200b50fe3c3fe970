"""Simulated insects and the papers' trap layouts. No kernel is used here."""
