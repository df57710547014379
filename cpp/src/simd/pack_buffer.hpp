#pragma once

#include <cstddef>
#include <memory>
#include <new>

namespace tbmlmc::simd {

/// Uninitialised memory for packs, aligned as the kernels need it.
class PackBuffer {
public:
  PackBuffer() = default;
  PackBuffer(std::size_t packs, int lanes)
      : values_(
            static_cast<double*>(::operator new(packs * 2 * lanes * sizeof(double), alignment))) {}

  [[nodiscard]] double* data() const { return values_.get(); }

private:
  static constexpr std::align_val_t alignment{64};
  struct Release {
    void operator()(double* values) const { ::operator delete(values, alignment); }
  };
  std::unique_ptr<double, Release> values_;
};

} // namespace tbmlmc::simd
