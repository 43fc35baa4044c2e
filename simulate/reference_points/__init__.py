"""Biological reference points: by draw from equilibrium sums, and the ICES set by simulation."""
