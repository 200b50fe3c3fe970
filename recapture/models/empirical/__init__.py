"""The kernels that describe distances without a model of movement."""
