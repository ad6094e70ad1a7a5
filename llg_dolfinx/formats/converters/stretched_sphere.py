"""Usage: "" RESULT OPTIONS. An ellipsoid with cells of size 1, as MSH 4, within a time limit."""

import json
import os
import resource
import sys

import gmsh


def main(result: str, semi_axes: list[float], seconds: int) -> None:
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
    gmsh.initialize(readConfigFiles=False)
    shapes, mesh = gmsh.model.occ, gmsh.model.mesh
    shapes.dilate([(3, shapes.addSphere(0, 0, 0, 1))], 0, 0, 0, *semi_axes)
    shapes.synchronize()
    mesh.field.setString(size := mesh.field.add("MathEval"), "F", "1")
    mesh.field.setAsBackgroundMesh(size)
    mesh.setSize(gmsh.model.getEntities(0), 1)
    mesh.generate(3)
    gmsh.option.setNumber("Mesh.Binary", 1)
    gmsh.write(f"{result}.msh")
    os.rename(f"{result}.msh", result)


if __name__ == "__main__":
    main(sys.argv[2], **json.loads(sys.argv[3]))
