"""Walks on land with a shore, and among habitats. No equation is solved while a model is fitted."""
