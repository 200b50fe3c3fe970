"""Speed against plain PyMC and SciPy, as ratios within one run. docs/speed.md has the method and the figures."""
