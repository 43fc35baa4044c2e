"""The estimation stage: from observations to an estimate of the stock."""
