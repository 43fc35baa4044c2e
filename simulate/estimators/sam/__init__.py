"""SAM as its own configuration describes it, fitted by maximum likelihood with the Laplace approximation."""
