"""Removal by traps. Each is a small sink, and they compete. docs/models/removal.md derives this."""
