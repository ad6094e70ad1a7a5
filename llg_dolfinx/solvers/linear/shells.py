"""Functions on tangent-plane coordinates, dressed as PETSc matrices and preconditioners."""

import weakref
from collections.abc import Callable

from petsc4py import PETSc

from ...common.arrays import Complexes
from ...fem.nodes import Nodes

type Action = Callable[[Complexes, Complexes], None]


class Shell:
    """Calls a method with (input, output). It is held weakly: PETSc hides cycles from Python."""

    def __init__(self, method: Action) -> None:
        self._method = weakref.WeakMethod(method)

    def mult(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        method = self._method()
        assert method is not None
        with x.getBuffer(readonly=True) as source, y.getBuffer() as result:
            method(source.view(complex), result.view(complex))

    apply = mult


def shell_matrix(nodes: Nodes, method: Action) -> PETSc.Mat:
    size = 2 * nodes.owned, 2 * nodes.count
    matrix = PETSc.Mat().createPython((size, size), Shell(method), comm=nodes.comm)
    matrix.setUp()
    return matrix
