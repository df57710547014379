// Eigenvalue counts for several configurations of one connected model at one k-point.
#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "defect_matrix.hpp"
#include "simd/kernels.hpp"
#include "simd/pack_buffer.hpp"
#include "table_layout.hpp"
#include "tbmlmc/execution.hpp"
#include "unfolded.hpp"

namespace tbmlmc::green {

class Counter {
public:
  Counter(const Setting& setting, std::span<const Configuration> configurations,
          const simd::Kernels& kernels, const StopFlag& stop);

  [[nodiscard]] std::size_t configurations() const { return matrices_.size(); }
  [[nodiscard]] bool is_pristine(std::size_t configuration) const {
    return matrices_[configuration].size == 0;
  }
  [[nodiscard]] const std::vector<double>& pristine_levels() const { return ascending_levels_; }

  /// Eigenvalues below each energy: a row for each configuration in `chosen`. They all share the
  /// cost of the Green's function, and neighbours that of their common first rows.
  /// Once `stop` is set, the counts are meaningless.
  [[nodiscard]] std::vector<int> count(std::span<const double> energies,
                                       std::span<const std::size_t> chosen);

private:
  using Lanes = std::array<double, simd::most_lanes>;

  void choose_energies(std::span<const double> energies);
  void fill_table();
  [[nodiscard]] Complex entry(int source, std::size_t lane) const;
  void count_lanes(std::size_t configuration, std::span<int> counts);
  [[nodiscard]] int stable_negatives(std::size_t configuration, std::size_t lane) const;

  const simd::Kernels& kernels_;
  const StopFlag& stop_;
  int dimension_;
  int bands_;
  CellGrid grid_;
  std::vector<DefectMatrix> matrices_;
  TableLayout layout_;
  UnfoldedStates states_;
  std::vector<double> ascending_levels_;
  std::vector<Complex> roots_;
  simd::PackBuffer table_;
  simd::PackBuffer work_;

  // For the energies now in the lanes.
  Lanes energies_{};
  /// The distance to the farthest level.
  Lanes spans_{};
  Lanes cutoffs_{};
  std::array<int, simd::most_lanes> pristine_below_{};
  std::array<bool, simd::most_lanes> near_pole_{};
  /// The last configuration that was factorised. Empty until the table has been filled.
  std::optional<std::size_t> latest_;
};

} // namespace tbmlmc::green
