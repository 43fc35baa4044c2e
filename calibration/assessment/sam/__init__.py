"""SAM for one stock: its estimate, the uncertainty about it, and its residuals."""
