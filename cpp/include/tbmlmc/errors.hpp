// The errors that a caller can recover from.
#pragma once

#include <stdexcept>

namespace tbmlmc {

/// The input is valid but beyond this solver, so another solver may serve it.
class SolverLimit : public std::domain_error {
public:
  using std::domain_error::domain_error;
};

} // namespace tbmlmc
