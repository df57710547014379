// The operator that applies the crystal's H in k-space, and the disorder in real space.
//
// Its cost does not depend on the range of the hoppings. It also applies any overlap: the inverse
// of S is a table over k, which serves as a preconditioner if vacancies or changes alter S.
#pragma once

#include "chebyshev/operators/operator.hpp"

namespace tbmlmc::chebyshev {

class FftOperator final : public Operator {
public:
  using Operator::Operator;

  [[nodiscard]] SpectralBounds spectral_bounds(double recurrence_steps) const override;
  /// The lanes hold cells, so a block of vectors would gain nothing.
  [[nodiscard]] int block_size(bool /*is_real*/, bool /*in_float*/) const override { return 1; }
  [[nodiscard]] std::unique_ptr<ChebyshevRecurrence>
  recurrence(const RecurrenceSettings& settings) const override;
  [[nodiscard]] std::unique_ptr<Workspace>
  workspace(const WorkspaceSettings& settings) const override;
};

/// Returns whether that operator uses FFTs for a sample. It does not in a magnetic field, or for a
/// large cell with few bonds, and then lists every element instead.
[[nodiscard]] bool uses_tables(const Sample& sample);

} // namespace tbmlmc::chebyshev
