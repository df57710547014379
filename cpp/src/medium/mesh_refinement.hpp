// Adaptive k-meshes. A uniform grid is refined again and again around the poles of the medium's
// Green's function, which lie on the Fermi surface. That ends once their own width resolves them,
// or else once the next grid would have too many points. Their smoothing then makes up the rest.
#pragma once

#include "band_table.hpp"

namespace tbmlmc::medium {

/// Returns a mesh for each medium, and adds the bands at its points to the table.
std::vector<ZoneMesh> refined_meshes(const std::shared_ptr<BandTable>& table,
                                     std::span<const MediumAtEnergy> media, const MeshRule& rule,
                                     const Execution& execution);

} // namespace tbmlmc::medium
