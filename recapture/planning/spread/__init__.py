"""How fast a population invades."""
