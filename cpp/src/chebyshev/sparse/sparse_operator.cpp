#include "sparse_operator.hpp"

#include <array>

#include "sparse_supercell.hpp"
#include "sparse_workspace.hpp"

namespace tbmlmc::chebyshev {
namespace {

template <class Real> class SparseRecurrence final : public ChebyshevRecurrence {
public:
  SparseRecurrence(const Sample& sample, const RecurrenceSettings& settings)
      : sector_(*sample.sector), cells_(sample.grid.count()),
        count_(static_cast<int>(settings.twists.size())), is_summed_(settings.is_summed),
        supercell_(sample, std::span(settings.twists).first(is_summed_ ? 1 : count_)),
        hamiltonian_(scaled_hamiltonian<Real>(sample, settings.bounds)),
        storage_((sector_.is_bipartite() ? 1 : 2) * supercell_.length()), current_(storage_.data()),
        // Successive vectors lie on opposite sublattices, so one block holds both.
        previous_(current_ + (sector_.is_bipartite() ? 0 : supercell_.length())) {}

  void set(int vector, std::span<const Entry> entries) override {
    for (const Entry& entry : entries) {
      supercell_.set(current_, vector, entry);
    }
  }

  int iterate(int /*max_steps*/, StepDots* dots) override {
    constexpr int width = SparseSupercell<Real>::width;
    std::array<double, 2 * width> sums{};
    for (int cell = 0; cell < cells_;) {
      auto task = supercell_.product(hamiltonian_, cell, steps_ == 0 ? 1 : 2, current_, previous_);
      if (sector_.is_bipartite()) {
        (is_second_sublattice_next() ? task.first_group : task.end_group) =
            sector_.row_groups->second_sublattice;
      }
      kernels_.step(task, sums.data());
      cell += task.cells;
    }
    std::swap(current_, previous_);
    ++steps_;
    std::fill_n(dots, is_summed_ ? 1 : count_, StepDots{});
    for (int i = 0; i < 2 * count_; ++i) {
      StepDots& of_vector = dots[is_summed_ ? 0 : i / 2];
      of_vector.squared_norm += sums[i];
      of_vector.with_previous += sector_.is_bipartite() ? 0 : sums[width + i];
    }
    return 1;
  }

private:
  [[nodiscard]] bool is_second_sublattice_next() const {
    const RowGroups& groups = *sector_.row_groups;
    const int group = groups.row_of[sector_.probed.front()] / simd::rows_per_group;
    return (group < groups.second_sublattice) == (steps_ % 2 == 0);
  }

  const simd::SparseKernels<Real>& kernels_ = SparseSupercell<Real>::kernels();
  const Sector& sector_;
  int cells_;
  int count_;
  bool is_summed_;
  SparseSupercell<Real> supercell_;
  SparseMatrix<Real> hamiltonian_;
  AlignedNumbers<Real> storage_;
  Real* current_;
  Real* previous_;
  int steps_ = 0;
};

} // namespace

int SparseOperator::block_size(bool /*is_real*/, bool in_float) const {
  return in_float ? SparseSupercell<float>::columns : SparseSupercell<double>::columns;
}

std::unique_ptr<ChebyshevRecurrence>
SparseOperator::recurrence(const RecurrenceSettings& settings) const {
  if (settings.in_float) {
    return std::make_unique<SparseRecurrence<float>>(sample(), settings);
  }
  return std::make_unique<SparseRecurrence<double>>(sample(), settings);
}

std::unique_ptr<Workspace> SparseOperator::workspace(const WorkspaceSettings& settings) const {
  return make_sparse_workspace(sample(), settings);
}

} // namespace tbmlmc::chebyshev
