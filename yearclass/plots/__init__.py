"""Figures. Each function draws on the Matplotlib axes it is given and returns them."""
