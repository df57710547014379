// The Peierls phases of a uniform magnetic field in a 2D supercell, in a Landau gauge.
//
// With f flux quanta through each primitive cell, the vector potential is f u dv in the lattice
// coordinates (u, v). Its jump across the supercell is a gauge transformation (magnetic periodic
// boundary conditions), so one quantum in the whole supercell is enough. Only the phases that
// differ between cells are made here; docs/explanation/solvers/chebyshev.md describes the others.
#pragma once

#include <cstdint>
#include <numbers>

#include "tbmlmc/model.hpp"

namespace tbmlmc {

/// A whole number of flux quanta through a supercell of size x size cells.
class Flux {
public:
  Flux() = default;
  Flux(std::int64_t quanta, int size) : quanta_(quanta), size_(size) {}

  explicit operator bool() const { return quanta_ != 0; }
  /// Returns whether a hopping by `offset` gets a phase that depends on its cell.
  [[nodiscard]] bool has_peierls_phase(const Cell& offset) const {
    return quanta_ != 0 && offset[1] != 0;
  }

  /// Returns the Peierls phase of a hopping by `offset` from a cell in row u of the lattice.
  [[nodiscard]] Complex peierls_phase(int u, const Cell& offset) const {
    return phase((std::int64_t{2} * u + offset[0]) * offset[1], 2 * size_ * size_);
  }

  /// Returns the gauge factor of a state in column v of a periodic image of the supercell. It
  /// multiplies the Bloch phase of that image.
  [[nodiscard]] Complex image_phase(const Cell& image, int v) const {
    return phase(-std::int64_t{image[0]} * v, size_);
  }

  /// Returns the factor that takes a state in column v to the gauge whose origin lies in row u.
  [[nodiscard]] Complex gauge_phase(int u, int v) const {
    return phase(std::int64_t{u} * v, size_ * size_);
  }

private:
  /// Returns exp(2 pi i quanta * count / period). The integers are reduced exactly first, and since
  /// the period is below 2^32, their product does not overflow.
  [[nodiscard]] Complex phase(std::int64_t count, std::int64_t period) const {
    if (quanta_ == 0 || count == 0) {
      return 1;
    }
    const auto reduced = [=](std::int64_t x) {
      return static_cast<std::uint64_t>((x % period + period) % period);
    };
    const auto steps = static_cast<double>(reduced(quanta_) * reduced(count) % period);
    return std::polar(1.0, 2 * std::numbers::pi * steps / static_cast<double>(period));
  }

  std::int64_t quanta_ = 0;
  std::int64_t size_ = 1;
};

} // namespace tbmlmc
