"""How a model is stated: its priors, its data and its PyMC graph."""
