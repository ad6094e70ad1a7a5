from . import mesh as mesh
from . import plot as plot
from . import states as states
from .common.errors import ComputationError as ComputationError
from .common.errors import InputError as InputError
from .common.errors import LLGWarning as LLGWarning
from .magnet import Magnet as Magnet
from .outputs.checkpoint import Checkpoint as Checkpoint
from .outputs.snapshots import Snapshots as Snapshots
from .outputs.table import Table as Table
from .simulation.simulation import Simulation as Simulation
from .solvers.stepping.steppers import PredictorCorrector as PredictorCorrector
from .solvers.stepping.steppers import Projection as Projection
from .spectra import spectrum as spectrum
from .terms.cubic_anisotropy import CubicAnisotropy as CubicAnisotropy
from .terms.demag import Demag as Demag
from .terms.dmi import DMI as DMI
from .terms.exchange import Exchange as Exchange
from .terms.local import LocalEnergy as LocalEnergy
from .terms.slonczewski import Slonczewski as Slonczewski
from .terms.spin_orbit import SpinOrbit as SpinOrbit
from .terms.surface_anisotropy import SurfaceAnisotropy as SurfaceAnisotropy
from .terms.thermal import Thermal as Thermal
from .terms.uniaxial_anisotropy import UniaxialAnisotropy as UniaxialAnisotropy
from .terms.zeeman import Zeeman as Zeeman
from .terms.zhang_li import ZhangLi as ZhangLi

__version__: str
