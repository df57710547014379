// The smoothed count or density of states of a batch of configurations.
#pragma once

#include <cstdint>
#include <vector>

#include "tbmlmc/batch.hpp"
#include "tbmlmc/execution.hpp"
#include "tbmlmc/model.hpp"
#include "tbmlmc/smoothing.hpp"

namespace tbmlmc {

enum class Diagonaliser : std::uint8_t {
  /// The full generalised problem at every k-point.
  zhegvd,
  /// The same eigenvalues after every exact reduction that the matrices allow.
  dense,
};

/// The smoothing's measure per primitive cell: one row per configuration, one column per energy.
/// A row does not depend on the thread count or on the rest of the batch, to the last bit.
[[nodiscard]] std::vector<double> idos_by_diagonalisation(const Model& model, const Batch& batch,
                                                          const Smoothing& smoothing,
                                                          Diagonaliser method,
                                                          const Execution& execution = {});

} // namespace tbmlmc
