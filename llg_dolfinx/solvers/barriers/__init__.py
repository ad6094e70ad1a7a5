"""Least-energy paths between minima, their saddles, and the rate at which those are crossed."""
