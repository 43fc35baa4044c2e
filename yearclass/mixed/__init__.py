"""Short-term advice for a mixed fishery, by the Fcube method."""
