// The part of a magnetic field's Peierls phases that differs between the cells of a sheet.
//
// With f quanta in each cell, the vector potential is f u dv in the lattice's own coordinates. Its
// jump across the supercell is a change of gauge, so one quantum in the whole supercell is enough.
#pragma once

#include <cstdint>
#include <numbers>

#include "tbmlmc/model.hpp"

namespace tbmlmc {

class Flux {
public:
  Flux() = default;
  Flux(std::int64_t quanta, int size) : quanta_(quanta), size_(size) {}

  explicit operator bool() const { return quanta_ != 0; }
  [[nodiscard]] bool turns(const Cell& offset) const { return quanta_ != 0 && offset[1] != 0; }

  /// The factor on an element of a cell in row u of the infinite lattice.
  [[nodiscard]] Complex along(int u, const Cell& offset) const {
    return phase((std::int64_t{2} * u + offset[0]) * offset[1], 2 * size_ * size_);
  }

  /// The factor on a state in column v of that image of the supercell, beside its Bloch phase.
  [[nodiscard]] Complex of_image(const Cell& image, int v) const {
    return phase(-std::int64_t{image[0]} * v, size_);
  }

  /// The factor that turns a state in column v into the gauge whose row 0 is row u.
  [[nodiscard]] Complex regauged(int u, int v) const {
    return phase(std::int64_t{u} * v, size_ * size_);
  }

private:
  /// Of quanta * count / period turns. A sheet's period is below 2^32, so nothing overflows.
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
