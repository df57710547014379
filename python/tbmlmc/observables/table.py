"""Every observable that a solver computes, by its name in job files and stored files."""

from . import conductivity, idos, projected_dos
from .request import Request

OBSERVABLES: dict[str, type[Request]] = {
    "idos": idos.IDoSRequest,
    "projected_dos": projected_dos.ProjectedDoSRequest,
    "conductivity": conductivity.ConductivityRequest,
}
