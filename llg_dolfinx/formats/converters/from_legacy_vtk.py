"""Usage: SOURCE RESULT {}. Legacy VTK to VTK's XML."""

import sys

from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow
from vtkmodules.vtkIOLegacy import vtkDataSetReader
from vtkmodules.vtkIOXML import vtkXMLDataSetWriter


def main(source: str, result: str) -> None:
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    vtkOutputWindow.SetInstance(complaints := vtkStringOutputWindow())
    reader, writer = vtkDataSetReader(), vtkXMLDataSetWriter()
    for kind in ("Scalars", "ColorScalars", "Vectors", "Normals", "Fields"):
        getattr(reader, f"ReadAll{kind}On")()
    reader.SetFileName(source)
    reader.Update()
    if said := complaints.GetOutput().strip():
        sys.exit(said.splitlines()[1].split("): ")[-1].replace(source, ""))
    writer.SetInputData(reader.GetOutput())
    writer.SetFileName(result)
    writer.SetCompressorTypeToNone()
    writer.Write()


if __name__ == "__main__":
    main(*sys.argv[1:3])
