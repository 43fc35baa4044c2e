"""The fleets: their gear, effort, landings and accounts."""
