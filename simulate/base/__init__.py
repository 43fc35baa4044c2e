"""Arrays, draws, random numbers, solvers and settings."""
