"""How far apart releases may be."""
