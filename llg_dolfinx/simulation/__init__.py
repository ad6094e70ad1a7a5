"""A simulation: its state, its verbs and their stages. `System` lists who owns what."""
