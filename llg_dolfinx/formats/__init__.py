"""Readers and writers of files. They know nothing of DOLFINx.

All are serial but `archive` and `xdmf_slices`.
"""
