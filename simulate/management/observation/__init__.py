"""The observation model: sampled catches and surveys."""
