"""What can be said of a fishery and its regimes before they are simulated."""
