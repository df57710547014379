#include "lane_t_matrix.hpp"

#include <numeric>

namespace tbmlmc::green {

LaneTMatrix::LaneTMatrix(const Setting& setting, const Configuration& configuration) {
  const DefectMatrix matrix = defect_matrix(setting, configuration);
  size_ = matrix.size;
  std::vector<int> order(size_);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(std::span(order).first(matrix.rows.size()), {},
                           [&](int row) { return matrix.rows[row].orbital; });
  const auto removed = std::ranges::count_if(
      configuration.removed, [&](int place) { return setting.row_of(place).has_value(); });
  std::vector<std::size_t> place_of(size_);
  for (std::size_t place = 0; place < order.size(); ++place) {
    place_of[order[place]] = place;
    if (place < matrix.rows.size()) {
      rows_.push_back(matrix.rows[order[place]]);
      is_removed_.push_back(order[place] < removed);
    }
  }
  for (const auto& [entry, constant] : matrix.constants) {
    const std::size_t row = place_of[entry.first];
    const std::size_t column = place_of[entry.second];
    constants_.emplace_back(row * stride() + column, constant);
    if (row != column) {
      constants_.emplace_back(column * stride() + row,
                              Constant{std::conj(constant.value), std::conj(constant.slope)});
    }
  }
}

void LaneTMatrix::locate(const PairTable& table) {
  sources_.reserve(static_cast<std::size_t>(size_) * size_);
  for (int i = 0; i < size_; ++i) {
    for (int j = 0; j < size_; ++j) {
      sources_.push_back(std::max(i, j) < count() ? table.source(rows_[i], rows_[j])
                                                  : table.zero());
    }
  }
}

void LaneTMatrix::solve(const PairTable& table, const Packs& energies, Packs& t) const {
  const simd::ScatteringKernels& kernels = simd::active_kernels().scattering;
  t.reserve(static_cast<std::size_t>(size_) * stride());
  kernels.gather(size_, stride(), sources_.data(), table.values(), t.at());
  for (const auto& [place, constant] : constants_) {
    for (int lane = 0; lane < t.lanes(); ++lane) {
      t.add(place, lane, constant.value + times(constant.slope, energies(0, lane)));
    }
  }
  kernels.invert(size_, stride(), t.at());
}

} // namespace tbmlmc::green
