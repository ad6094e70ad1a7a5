"""A magnet, its terms and its state, and what can be measured on them."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property

import dolfinx
import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc

from ..common import checks
from ..common.arrays import Floats
from ..common.errors import InputError
from ..common.parallel import global_any, global_sum, together
from ..common.simplices import position
from ..fem.coefficients import Vector, at_nodes
from ..fem.probe import Probe
from ..fem.transfer import StoredState
from ..fem.winding import skyrmion_number
from ..formats.data import MeshData
from ..magnet import Magnet
from ..mesh.core import Region
from ..solvers.equation import Equation, State
from ..solvers.report import MeshReport, mesh_report
from ..terms.base import Field, StepTime, Term
from . import export

type InitialState = Vector | StoredState | str | os.PathLike[str]


class System:
    """The part of a `Simulation` that stands still."""

    def __init__(self, magnet: Magnet, terms: Iterable[Term], m0: InitialState) -> None:
        if not isinstance(magnet, Magnet):
            raise InputError(f"magnet is {magnet!r}; give llg.Magnet(mesh, Ms=..., alpha=...)")
        self.magnet, self.comm = magnet, magnet.body.comm
        self.state = State(self._unit_vectors("m0", m0))
        self.revision = 0  # counts the changes that are not time steps
        self._function: dolfinx.fem.Function | None = None
        self._terms: dict[str, tuple[Term, list[Field]]] = {}
        self._region_volumes: dict[Region | None, Floats] = {None: magnet.body.volumes}
        terms = [terms] if isinstance(terms, Term) else list(terms)
        # Mistakes in the others should show before a long set-up.
        for term in sorted(terms, key=lambda term: getattr(term, "is_costly", False)):
            self.add(term)
        self._terms = {term.name: self._terms[term.name] for term in terms}

    @property
    def t(self) -> float:
        """The simulated time, in seconds."""
        return self.state.t

    @property
    def m(self) -> dolfinx.fem.Function:
        """The unit magnetisation, a P1 Function that follows the simulation.

        Assign anything that `m0` accepts, or write into the Function, to change the state.
        """
        if self._function is None:
            self._function = dolfinx.fem.Function(self.magnet.body.vectors, name="m")
            self.publish()
        return self._function

    @m.setter
    def m(self, value: InitialState) -> None:
        self.state.m = self._unit_vectors("m", value)
        self._changed()
        self.publish()

    @property
    def terms(self) -> dict[str, Term]:
        """The terms, by name."""
        return {name: term for name, (term, _) in self._terms.items()}

    @cached_property
    def equation(self) -> Equation:
        return Equation(self.magnet, [f for _, fields in self._terms.values() for f in fields])

    def add(self, term: Term) -> None:
        """Add a term. Two terms of one kind need different names."""
        if not isinstance(term, Term) or not isinstance(getattr(term, "name", None), str):
            raise InputError(
                f"{term!r} is not a term with a name; give one such as Exchange(A=...)"
            )
        if term.name in self._terms or term.name == "total":
            raise InputError(
                f"the name {term.name!r} is taken; remove({term.name!r}) first to replace that "
                "term, or give this one another name= to have both"
            )
        self._free_dropped_solvers()
        fields = self._fields_of(term)
        self._check_drives(fields, self.t)
        self._terms[term.name] = term, fields
        self._changed()

    def remove(self, name: str) -> None:
        """Remove a term, by its name."""
        checks.one_of("term", name, self._terms)
        del self._terms[name]
        self._changed()

    def average(self, region: Region | None = None) -> Floats:
        """The volume mean of m, over the magnet or over one region."""
        return self.mean_of(self.nodal_m(), region)

    def mean_of(self, m: Floats, region: Region | None = None) -> Floats:
        body = self.magnet.body
        if region not in self._region_volumes:
            self._region_volumes[region] = body.lumped_mass(1.0 * body.cells_of(region or 0))
        volumes = self._region_volumes[region]
        sums = global_sum(self.comm, [*volumes @ m[: len(volumes)], volumes.sum()])
        if sums[3] == 0:
            raise InputError(f"region {region!r} is not magnetic, so m has no mean there")
        return sums[:3] / sums[3]

    def energies(self) -> dict[str, float]:
        """Each energy term's energy in joules, by name."""
        m = self.nodal_m()
        shares = {
            name: sum(field.energy(m, self.t) for field in fields)
            for name, (term, fields) in self._terms.items()
            if term.has_energy
        }
        sums = global_sum(self.comm, np.array(list(shares.values()), dtype=float))
        return dict(zip(shares, sums.tolist(), strict=True))

    def field(self, name: str | None = None) -> dolfinx.fem.Function:
        """One term's field, or the whole effective field, in A/m, as a new P1 Function."""
        body = self.magnet.body
        return body.function(f"H_{name or 'eff'}", body.nodes.with_ghosts(self.nodal_field(name)))

    def skyrmion_number(self) -> float:
        """The integral of `m . (dm/dx x dm/dy) / (4 pi)` over the xy plane, averaged along z."""
        return skyrmion_number(self.magnet.body, self.nodal_m())

    def max_torque(self) -> float:
        """The largest |m x H| at any node that is not pinned, in A/m."""
        h = self.nodal_field()
        return self.equation.largest_torque(self.state.m, h)

    def probe(self, points: ArrayLike) -> Floats:
        """m at points of shape (n, 3) in the mesh's own unit, interpolated linearly."""
        return Probe(self.magnet.body, points).require_inside()(self.nodal_m())

    def save(self, path: str | os.PathLike[str], *, cell_size: export.CellSize = None) -> None:
        """Write m to one file.

        Args:
            path: A `.vtu` file, or an `.ovf` or `.omf` file, for which m is sampled on a grid
                and is zero outside the magnet.
            cell_size: The grid's, in the mesh's own unit; by default about the mesh's.
        """
        export.save(self.magnet, self.nodal_m(), self.t, path, cell_size)

    def mesh_report(self) -> MeshReport:
        """The mesh's sizes, whether the paper's condition holds, and the stable explicit step."""
        return mesh_report(self.equation)

    def nodal_field(self, name: str | None = None) -> Floats:
        if name is not None:
            checks.one_of("term", name, self._terms)
        m = self.nodal_m()
        fields = self.equation.fields if name is None else self._terms[name][1]
        return self.equation.evaluate(fields, m, StepTime(self.t))

    def gathered(self) -> MeshData | None:
        """The magnet with m, on rank 0."""
        data = self.magnet.body.gather({"m": self.nodal_m()})
        return data and replace(data, t=self.t)

    def _free_dropped_solvers(self) -> None:
        """In parallel, PETSc frees nothing until all ranks ask it to."""
        PETSc.garbage_cleanup(self.comm)

    def _check_drives(self, fields: Iterable[Field], t: float) -> None:
        with together(self.comm):
            for field in fields:
                for drive in field.drives:
                    drive.at(t)

    def _fields_of(self, term: Term) -> list[Field]:
        return term.fields(self.magnet)

    def _unit_vectors(self, name: str, value: InitialState) -> Floats:
        body = self.magnet.body
        if isinstance(value, str | os.PathLike):
            value = StoredState(value, name=None, unit=None)
        if isinstance(value, StoredState):
            vectors = body.nodes.with_ghosts(value.on(body))
        else:
            if isinstance(value, Mapping):  # where regions meet, a pinned one keeps its own value
                pinned = [str(region) for region in self.magnet.pinned]
                value = dict(sorted(value.items(), key=lambda item: str(item[0]) in pinned))
            vectors = at_nodes(body, name, value, (3,))
        largest_part = np.abs(vectors).max(axis=1, keepdims=True)
        with together(self.comm):
            if not largest_part.all():
                where = position(body.nodes.x[largest_part.argmin()])
                raise InputError(f"{name} is zero at {where}; give a direction at every point")
        vectors /= largest_part
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    def _changed(self) -> None:
        """Forget what was derived from the terms."""
        self.revision += 1
        vars(self).pop("equation", None)

    def publish(self) -> None:
        if self._function is not None:
            self.magnet.body.fill(self._function, self.state.m)
            self._published = self._function.x.array.copy()

    def nodal_m(self) -> Floats:
        """The nodal vectors, after taking up whatever the user wrote into `m`."""
        function = self._function
        edited = function is not None and not np.array_equal(
            function.x.array, self._published, equal_nan=True
        )
        if global_any(self.comm, edited):
            self.m = self.m
        return self.state.m
