"""Pictures. They need no display.

Under MPI every rank makes the call and rank 0 draws. There it returns a Pillow image, which a
notebook shows; the other ranks get None.
"""

from .pictures import (
    animation,
    bands,
    barrier,
    loop,
    magnetisation,
    mode,
    results,
    scene,
    spectrum,
    susceptibility,
    table,
)

__all__ = [
    "animation",
    "bands",
    "barrier",
    "loop",
    "magnetisation",
    "mode",
    "results",
    "scene",
    "spectrum",
    "susceptibility",
    "table",
]
