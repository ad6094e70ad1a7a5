"""Small oscillations about an equilibrium: modes, bands, and the response to a drive."""
