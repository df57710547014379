// What the library was built with, for bug reports.
#pragma once

#include <string>

namespace tbmlmc {

[[nodiscard]] std::string lapack_description();

/// With its version, and whether it had OpenMP.
[[nodiscard]] std::string compiler_description();

} // namespace tbmlmc
