"""Tables of effort, catch and costs, and fits of choices, as the simulator's fleets."""
