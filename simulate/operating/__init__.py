"""The true world: fish and fleets."""
