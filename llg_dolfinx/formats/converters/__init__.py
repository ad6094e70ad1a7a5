"""Programs that `child.py` runs. They import nothing of the package, which would start MPI."""
