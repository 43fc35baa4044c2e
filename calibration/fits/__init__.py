"""The component models. Each module prepares its data, states its model, and describes the result."""
