#include "tbmlmc/build.hpp"

#include "lapack_symbols.hpp"

namespace tbmlmc {

std::string lapack_description() {
  int major = 0;
  int minor = 0;
  int patch = 0;
  fortran::TBMLMC_SYMBOL(ilaver_)(&major, &minor, &patch);
  const std::string version =
      std::to_string(major) + "." + std::to_string(minor) + "." + std::to_string(patch);
#if defined(TBMLMC_SCIPY_OPENBLAS)
  return version + ", bundled: " + TBMLMC_SYMBOL(openblas_get_config)();
#elif defined(TBMLMC_OPENBLAS)
  return version + ", the system's: " + TBMLMC_SYMBOL(openblas_get_config)();
#else
  return version + ", the system's";
#endif
}

std::string compiler_description() {
#ifdef _OPENMP
  return TBMLMC_COMPILER ", with OpenMP";
#else
  return TBMLMC_COMPILER ", without OpenMP, so on one thread";
#endif
}

} // namespace tbmlmc
