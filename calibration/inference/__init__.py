"""What all fits share: from a model's description to checked, cached posterior draws."""
