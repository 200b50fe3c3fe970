"""From a trap's area to the density of wild insects, and to the chance that traps find an outbreak."""
