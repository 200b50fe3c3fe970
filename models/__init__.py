"""The five papers' models in plain PyMC, a file each. Copy one, and change it."""
