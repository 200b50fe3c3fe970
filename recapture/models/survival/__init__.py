"""Survival curves, a file each."""
