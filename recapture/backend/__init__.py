"""Ways to run a PyTensor graph, and to hand it to the sampler."""
