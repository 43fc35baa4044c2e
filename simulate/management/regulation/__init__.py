"""From advice to what binds the fleets: TACs, effort, technical measures, and their implementation."""
