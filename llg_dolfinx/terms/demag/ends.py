"""The field that cancels the charges at a wire's two ends.

Near an end it must have the stray field's own errors, so it comes from the same operator. That
takes only charges which sum to zero. So the end's charge is balanced at the other end, and the
field of the balance, which is far away, is taken out again by Coulomb's law.
"""

from collections.abc import Sequence

import numpy as np

from ...common.arrays import Floats
from ...common.errors import InputError
from ...common.parallel import global_any, global_rows
from ...fem.coefficients import Vector, directions
from ...fem.faces import outer_faces
from ...fem.nodal_magnet import NodalMagnet
from ...mesh.core import bounds
from ..base import Field, StepTime, Treatment
from .stray_field import StrayField


class Ends:
    """The flat faces across the magnet's longest axis. Making it is collective.

    Attributes:
        areas, charges: Of the low and the high end, on each owned node of the joined body.
    """

    def __init__(self, magnet: NodalMagnet, states: Sequence[Vector]) -> None:
        body = magnet.body.joined()
        if body.dim == 2 or any(body.mesh.periods):
            raise InputError("ends is for a 3D mesh that is not periodic; leave it out")
        box = bounds(body.comm, body.nodes.x)
        self.axis = axis = int(np.ptp(box, axis=0).argmax())
        self.places, self.length = box[:, axis], np.ptp(box[:, axis])
        _, cells, opposite = outer_faces(body)
        on_face = np.arange(4) != opposite[:, None]
        nodes = body.cell_nodes[cells][on_face].reshape(-1, 3)
        x = body.nodes.x[nodes]
        areas = np.linalg.norm(np.cross(x[:, 1] - x[:, 0], x[:, 2] - x[:, 0]), axis=1) / 2

        def on_nodes(values: Floats) -> Floats:
            sums = np.bincount(nodes.ravel(), values.repeat(3) / 3, body.nodes.local).astype(float)
            body.nodes.add_ghosts_to_owners(sums)
            return sums[: body.nodes.owned]

        self.areas, self.charges = [], []
        for end, outward in enumerate((-1, 1)):
            own = areas * (abs(x[..., axis] - self.places[end]) < 1e-8 * self.length).all(axis=1)
            if not global_any(body.comm, own):
                raise InputError(
                    f"the magnet has no flat end across {'xyz'[axis]}, its longest axis; ends is "
                    "for a straight wire along an axis"
                )
            m = directions(magnet.body, f"ends[{end}]", states[end])
            self.areas.append(on_nodes(own))
            self.charges.append(on_nodes(own * outward * (magnet.Ms * m[:, axis])[cells]))


class EndField(Field):
    treatment = Treatment.STEADY
    degree = 1

    def __init__(self, stray: StrayField, ends: Ends) -> None:
        super().__init__(stray.magnet)
        comm, x, potential = self.nodes.comm, self.nodes.x[: self.nodes.owned], stray.potential
        sources = stray.magnet.body.joined().nodes.x[: len(ends.areas[0])]

        def coulomb(charges: Floats) -> Floats:
            """The potential, which is wrong close to the charges."""
            u, charged = np.zeros(len(sources)), charges != 0
            everyones = (global_rows(comm, each[charged]) for each in (charges, sources))
            for charge, source in zip(*everyones, strict=True):
                r = np.linalg.norm(sources - source, axis=1)
                u += charge / (4 * np.pi * np.where(r, r, np.inf))
            return u

        self._h = np.zeros_like(x)
        for place, charges, other in zip(ends.places, ends.charges, ends.areas[::-1], strict=True):
            net, room = potential.by_body(charges), potential.by_body(other)
            if global_any(comm, (net != 0) & (room == 0)):
                raise InputError(
                    "a part of the magnet reaches only one of its ends; leave ends out"
                )
            balance = net * other / np.where(room, room, 1)
            near = stray.of_potential(potential(charges - balance) + coulomb(balance))
            is_near = abs(x[:, ends.axis, None] - place) < ends.length / 4
            self._h -= np.where(is_near, near, stray.of_potential(coulomb(charges)))

    def add_to(self, h: Floats, m: Floats, when: StepTime) -> None:
        h += self._h
