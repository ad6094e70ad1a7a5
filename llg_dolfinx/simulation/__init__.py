"""A simulation: its state, its verbs and their stages."""
