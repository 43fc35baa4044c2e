"""The equations: pure, stateless, and written once for both the fits and the simulation."""
