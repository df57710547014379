// Applies H as a sparse matrix, for a primitive cell with many orbitals, such as a moiré cell.
//
// A stencil is quick because it repeats few bonds over many cells. Here the supercell has few cells
// with many bonds each, and the time follows the number of those bonds.
#pragma once

#include "chebyshev/operators/operator.hpp"

namespace tbmlmc::chebyshev {

/// The sample's sector must have its `row_groups`.
class SparseOperator final : public Operator {
public:
  using Operator::Operator;

  [[nodiscard]] int block_size(bool is_real, bool in_float) const override;
  [[nodiscard]] std::unique_ptr<ChebyshevRecurrence>
  recurrence(const RecurrenceSettings& settings) const override;
  [[nodiscard]] std::unique_ptr<Workspace>
  workspace(const WorkspaceSettings& settings) const override;
};

} // namespace tbmlmc::chebyshev
