"""python -m benchmarks [NAME ...]"""

import sys
import tempfile
from pathlib import Path

from benchmarks import bessel, commands, fits, size

ALL = {
    each.__name__: each
    for each in (
        commands.commands,
        commands.bana,
        commands.programme,
        bessel.bessel,
        fits.gamma,
        fits.settling,
        fits.batch,
        fits.removal,
        fits.weather,
        size.hourly,
        size.land,
        size.rows,
        size.effects,
        size.groups,
        size.memory,
        size.detect,
    )
}

if unknown := set(sys.argv[1:]) - set(ALL):
    sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from: {', '.join(ALL)}.")
print(f"{'Work (on simulated trials, unless one is named)':<58}{'Ratio':>8}  {'Target':<14}Measured", flush=True)
for name in sys.argv[1:] or ALL:
    with tempfile.TemporaryDirectory() as scratch:
        ALL[name](Path(scratch))
