// The T-matrix of one configuration at a pack of complex energies.
//
// With M as in defect_matrix.hpp, G = g - g t g, where t is the leading block of 1 / M.
#pragma once

#include "pair_table.hpp"

namespace tbmlmc::green {

class LaneTMatrix {
public:
  LaneTMatrix(const Setting& setting, const Configuration& configuration);

  /// Sorted by their orbitals.
  [[nodiscard]] const std::vector<Row>& rows() const { return rows_; }
  [[nodiscard]] int count() const { return static_cast<int>(rows_.size()); }
  [[nodiscard]] bool is_removed(int row) const { return is_removed_[row]; }
  /// Odd, so that the rows fall into different sets of the cache.
  [[nodiscard]] int stride() const { return size_ / 2 * 2 + 1; }

  /// Once, before it is solved.
  void locate(const PairTable& table);
  /// The table must be filled at these energies.
  void solve(const PairTable& table, const Packs& energies, Packs& t) const;

private:
  std::vector<Row> rows_;
  std::vector<bool> is_removed_;
  int size_;
  /// By their places in the matrix, with their Hermitian partners.
  std::vector<std::pair<std::size_t, Constant>> constants_;
  std::vector<int> sources_;
};

} // namespace tbmlmc::green
