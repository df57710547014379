// Eigenvalue counts for several configurations of one connected model at one k-point.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "../simd/kernels.hpp"
#include "../simd/pack_buffer.hpp"
#include "tbmlmc/batch.hpp"
#include "tbmlmc/execution.hpp"
#include "tbmlmc/supercell.hpp"
#include "unfolded.hpp"

namespace tbmlmc::green {

class Counter {
public:
  /// The configurations number their orbitals as the whole model does, which has `all_orbitals`.
  Counter(const Component& component, int all_orbitals, int size, const Wavevector& k,
          std::span<const Configuration> configurations, const simd::Kernels& kernels,
          const StopFlag& stop);

  [[nodiscard]] std::size_t configurations() const { return defects_.size(); }
  [[nodiscard]] bool is_pristine(std::size_t configuration) const {
    return defects_[configuration].rows.empty();
  }
  [[nodiscard]] const std::vector<double>& pristine_levels() const { return ascending_levels_; }

  /// Eigenvalues below each energy: a row for each configuration in `chosen`. They all share the
  /// cost of the Green's function, and neighbours that of their common first rows.
  /// Once `stop` is set, the counts are meaningless.
  [[nodiscard]] std::vector<int> count(std::span<const double> energies,
                                       std::span<const std::size_t> chosen);

private:
  struct Row {
    Cell cell;
    /// An index into `orbitals_`.
    int orbital;
    /// As in Configuration::removed.
    int index;
  };
  struct Defects {
    std::vector<Row> rows;
    /// As simd::InertiaTask wants them.
    std::vector<int> sources;
  };
  using Lanes = std::array<double, simd::most_lanes>;

  [[nodiscard]] int source(const std::vector<Row>& rows, int i, int j) const;
  [[nodiscard]] int padded(std::size_t rows) const;
  void choose_energies(std::span<const double> energies);
  void fill_table();
  void count_lanes(const Defects& defects, std::span<int> counts);
  [[nodiscard]] int count_stably(const std::vector<Row>& rows, std::size_t lane) const;

  const simd::Kernels& kernels_;
  const StopFlag& stop_;
  int dimension_;
  int bands_;
  CellGrid grid_;
  /// The orbitals that some configuration removes.
  std::vector<int> orbitals_;
  int fields_ = 0;
  std::vector<Defects> defects_;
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
  /// The last configuration that was factorised. Null until the table has been filled.
  const Defects* latest_ = nullptr;
};

} // namespace tbmlmc::green
