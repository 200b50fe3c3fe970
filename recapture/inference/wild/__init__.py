"""The density of wild insects, from their catch in the traps of a fitted trial."""
