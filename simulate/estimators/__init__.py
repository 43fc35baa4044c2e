"""Stock assessments as pure JAX functions. The same code runs alone and in every simulated year."""
