"""Every kind of disorder, by its name in job files and stored files."""

from . import anderson, clusters, displacements, substitution, vacancies
from .part import Part

DISORDERS: dict[str, type[Part]] = {
    "vacancies": vacancies.VacancyPart,
    "clusters": clusters.ClusterPart,
    "substitution": substitution.SubstitutionPart,
    "anderson": anderson.AndersonPart,
    "displacements": displacements.DisplacementPart,
}
