"""What the models share: kernels, traps, counts, covariates and removal."""
