// Keeps BLAS from starting threads of its own inside ours.
#pragma once

namespace tbmlmc {

/// Holds BLAS at one thread while it lives, and restores the setting when the last one ends.
/// It also reserves callers: OpenBLAS runs out of buffers if too many threads enter it at once.
class SerialBlas {
public:
  /// Waits until at least one caller is free.
  explicit SerialBlas(int wanted_callers);
  SerialBlas(const SerialBlas&) = delete;
  SerialBlas& operator=(const SerialBlas&) = delete;
  ~SerialBlas();

  [[nodiscard]] int callers() const { return callers_; }

private:
  int callers_;
};

} // namespace tbmlmc
