"""What a microscope would see of a state.

Each function is collective, and gives every rank the same `Image`. Lengths are in the mesh's own
unit, but for a defocus. A 2D mesh stands for a film of the magnet's thickness, about its plane.
"""

from .beams import induction, lorentz, phase, xmcd
from .image import Image
from .scans import mfm, nv

__all__ = ["Image", "induction", "lorentz", "mfm", "nv", "phase", "xmcd"]
