"""A PyMC model of a user's own, put into the form that the searches and the sampler take."""
