// The errors that a caller can recover from.
#pragma once

#include <stdexcept>

namespace tbmlmc {

/// Thrown if the input is valid but beyond the solver that was called, as when rounding spoils a
/// T-matrix. Another solver may still be able to do it.
class SolverLimit : public std::domain_error {
public:
  using std::domain_error::domain_error;
};

/// Throws std::invalid_argument with this message, unless the condition holds.
inline void require(bool holds, const char* message) {
  if (!holds) {
    throw std::invalid_argument(message);
  }
}

} // namespace tbmlmc
