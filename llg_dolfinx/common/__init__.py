"""Helpers that know nothing of meshes or magnets."""
