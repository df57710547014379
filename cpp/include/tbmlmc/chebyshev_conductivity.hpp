// The DC and the optical conductivity by the kernel polynomial method (KPM) with a stochastic
// trace, in a time and a memory that are linear in the number of cells. The random vectors
// ("probes") and the limits on the overlap are those of chebyshev.hpp.
#pragma once

#include <limits>
#include <memory>
#include <variant>
#include <vector>

#include "tbmlmc/bastin.hpp"
#include "tbmlmc/currents.hpp"
#include "tbmlmc/execution.hpp"
#include "tbmlmc/optical.hpp"

namespace tbmlmc {

namespace chebyshev {
class KuboTrace;
}

struct ResponseSettings {
  /// The allowed error from truncating the series, as a share of the height of a line.
  double tolerance = 1e-6;
  /// The distance, in cells, between the sites of one random vector.
  int period = 1;
  /// Whether the vectors are in single precision.
  bool in_float = false;
  /// An on-site outlier that is farther than this from the relevant energies is always taken out.
  double outlier_cutoff = std::numeric_limits<double>::infinity();
  /// As in ChebyshevSettings.
  int orbital_colours = 0;
};

/// Computes a conductivity for batch after batch, and keeps the expansion coefficients between
/// them.
class ChebyshevConductivity {
public:
  /// The Kubo–Bastin formula gives the DC conductivity, and the Kubo–Greenwood one the optical.
  using Formula = std::variant<BastinRule, ConductivitySettings>;

  /// The axes are those of `currents`. Only the Kubo–Bastin formula can carry an operator.
  ChebyshevConductivity(Formula formula, Currents currents, const ResponseSettings& settings);

  /// Returns the number of values for each configuration.
  [[nodiscard]] std::size_t width() const;
  /// Returns a row of values for each configuration, as dc_conductivity and conductivity do.
  [[nodiscard]] std::vector<double> operator()(const Model& model, const Batch& batch,
                                               const Execution& execution = {}) const;

private:
  std::shared_ptr<const chebyshev::KuboTrace> trace_;
};

} // namespace tbmlmc
