// Fills a start vector, whichever operator holds it.
#pragma once

#include <vector>

#include "chebyshev/operators/operator.hpp"

namespace tbmlmc::chebyshev {

/// Sets components of one vector to phase factors. It hands them on in chunks, which needs neither
/// a virtual call for each nor a copy of the whole vector.
class VectorWriter {
public:
  VectorWriter(const Sample& sample, Vectors& vectors, int vector, int column = 0)
      : sample_(sample), vectors_(vectors), vector_(vector), column_(column) {}

  /// Sets one component in a cell of the supercell, unless its row is absent.
  void add(const Cell& cell, int orbital, Complex phase) {
    const Cell& extent = sample_.grid.extent();
    const int index = (cell[0] * extent[1] + cell[1]) * extent[2] + cell[2];
    if (sample_.is_absent[sample_.row(index, orbital)]) {
      return;
    }
    chunk_.push_back({cell, orbital, phase, column_});
    if (chunk_.size() == chunk_size) {
      flush();
    }
  }

  /// Hands on the last components, and returns the squared norm of the vector.
  double finish() {
    flush();
    return squared_norm_;
  }

private:
  /// A chunk of this many entries takes 10 kB, and so stays in the first-level cache.
  static constexpr std::size_t chunk_size = 256;

  void flush() {
    vectors_.set(vector_, chunk_);
    squared_norm_ += static_cast<double>(chunk_.size());
    chunk_.clear();
  }

  const Sample& sample_;
  Vectors& vectors_;
  int vector_;
  int column_;
  double squared_norm_ = 0;
  std::vector<Entry> chunk_;
};

} // namespace tbmlmc::chebyshev
