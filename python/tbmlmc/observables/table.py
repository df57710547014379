"""Every observable that a solver computes, by its name in job files and stored files."""

from . import conductivity, dc_conductivity, dos, idos, projected_dos
from .request import Request

OBSERVABLES: dict[str, type[Request]] = {
    "idos": idos.IDoSRequest,
    "dos": dos.DoSRequest,
    "projected_dos": projected_dos.ProjectedDoSRequest,
    "conductivity": conductivity.ConductivityRequest,
    "dc_conductivity": dc_conductivity.DCConductivityRequest,
}
