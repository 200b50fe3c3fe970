"""The bookkeeping of a model: its options, data, priors and quantities."""
