"""A fit, its diagnostics and its cross-validation."""
