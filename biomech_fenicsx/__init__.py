"""Soft-tissue mechanics on FEniCSx. A law is its energy, written once in UFL.

The names below are the public interface. Each is imported when first used, so that work on a material
point needs neither DOLFINx nor MPI.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core.version import __version__ as __version__
from .runtime import startup

startup.watch_imports()

_EXPORTS = {
    "core.errors": ["BiomechError", "ConvergenceError", "InputError", "Stopped"],
    "core.units": ["Units"],
    "laws": ["Constraint", "Material", "Mixture", "law"],
    "point": [
        "MaterialPoint",
        "NumericalPoint",
        "Tube",
        "check",
        "check_derivatives",
        "complex_modulus",
        "curve",
    ],
    "point.vessel": ["in_vivo"],
    "labdata": ["Experiment", "read_experiments"],
    "labdata.tracks": ["Tracks", "read_tracks"],
    "fitting": ["Fit", "fit", "fit_each", "rank"],
    "export": ["export_material"],
    "geometry": [
        "Body",
        "artery",
        "bodies",
        "from_dolfinx",
        "from_gmsh",
        "read_mesh",
        "strip",
        "ventricle",
        "wall",
    ],
    "mechanics": [
        "ActiveStress",
        "BodyForce",
        "Cavity",
        "ClosedEnd",
        "Contact",
        "Rotation",
        "Spring",
        "Displacement",
        "Grip",
        "Model",
        "PorePressure",
        "FluidFlux",
        "Pressure",
        "Sliding",
        "Tie",
        "Traction",
        "Term",
        "Context",
        "Restraint",
        "Circulation",
        "Dashpot",
        "InitialVelocity",
        "Viscosity",
    ],
    "results": ["Result"],
    "results.fields": ["write_mesh"],
    "simulation.prestress": ["prestressed"],
    "simulation.simulation": ["Simulation", "solve"],
    "simulation.unloading": ["unloaded"],
    "inverse.field_fit": ["fit_field"],
    "inverse.field_result": ["FieldFit"],
    "case.materials": ["read_material"],
    "case.simulated": ["read_simulated_tests", "simulated_test"],
    "case.case": ["run"],
    "case.convergence": ["converge"],
    "case.uncertainty": ["uncertainty"],
    "case.sweeps": ["sweep"],
    "results.reading": ["read_results"],
}
_MODULES = {"frames": ".geometry.frames", "specimens": ".specimens"}
_HOME = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = list(_HOME)

if TYPE_CHECKING:
    from .case.case import run as run
    from .case.convergence import converge as converge
    from .case.materials import read_material as read_material
    from .case.simulated import read_simulated_tests as read_simulated_tests
    from .case.simulated import simulated_test as simulated_test
    from .case.sweeps import sweep as sweep
    from .case.uncertainty import uncertainty as uncertainty
    from .core.errors import BiomechError as BiomechError
    from .core.errors import ConvergenceError as ConvergenceError
    from .core.errors import InputError as InputError
    from .core.errors import Stopped as Stopped
    from .core.units import Units as Units
    from .export import export_material as export_material
    from .fitting import Fit as Fit
    from .fitting import fit as fit
    from .fitting import fit_each as fit_each
    from .fitting import rank as rank
    from .geometry import Body as Body
    from .geometry import artery as artery
    from .geometry import bodies as bodies
    from .geometry import from_dolfinx as from_dolfinx
    from .geometry import from_gmsh as from_gmsh
    from .geometry import read_mesh as read_mesh
    from .geometry import strip as strip
    from .geometry import ventricle as ventricle
    from .geometry import wall as wall
    from .inverse.field_fit import fit_field as fit_field
    from .inverse.field_result import FieldFit as FieldFit
    from .labdata import Experiment as Experiment
    from .labdata import read_experiments as read_experiments
    from .labdata.tracks import Tracks as Tracks
    from .labdata.tracks import read_tracks as read_tracks
    from .laws import Constraint as Constraint
    from .laws import Material as Material
    from .laws import Mixture as Mixture
    from .laws import law as law
    from .mechanics import ActiveStress as ActiveStress
    from .mechanics import BodyForce as BodyForce
    from .mechanics import Cavity as Cavity
    from .mechanics import Circulation as Circulation
    from .mechanics import ClosedEnd as ClosedEnd
    from .mechanics import Contact as Contact
    from .mechanics import Context as Context
    from .mechanics import Dashpot as Dashpot
    from .mechanics import Displacement as Displacement
    from .mechanics import FluidFlux as FluidFlux
    from .mechanics import Grip as Grip
    from .mechanics import InitialVelocity as InitialVelocity
    from .mechanics import Model as Model
    from .mechanics import PorePressure as PorePressure
    from .mechanics import Pressure as Pressure
    from .mechanics import Restraint as Restraint
    from .mechanics import Rotation as Rotation
    from .mechanics import Sliding as Sliding
    from .mechanics import Spring as Spring
    from .mechanics import Term as Term
    from .mechanics import Tie as Tie
    from .mechanics import Traction as Traction
    from .mechanics import Viscosity as Viscosity
    from .point import MaterialPoint as MaterialPoint
    from .point import NumericalPoint as NumericalPoint
    from .point import Tube as Tube
    from .point import check as check
    from .point import check_derivatives as check_derivatives
    from .point import complex_modulus as complex_modulus
    from .point import curve as curve
    from .point.vessel import in_vivo as in_vivo
    from .results import Result as Result
    from .results.fields import write_mesh as write_mesh
    from .results.reading import read_results as read_results
    from .simulation.prestress import prestressed as prestressed
    from .simulation.simulation import Simulation as Simulation
    from .simulation.simulation import solve as solve
    from .simulation.unloading import unloaded as unloaded


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(_MODULES[name], __name__)
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOME[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(_HOME | _MODULES)
