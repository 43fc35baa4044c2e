"""The multispecies VPA: catches, rations and stomachs to numbers, F and predation mortality."""
