// Lets a team run on the cores of the thread that started it.
#pragma once

#ifdef __linux__
#include <sched.h>

#include <array>
#endif

namespace tbmlmc {

/// With OMP_PROC_BIND or OMP_PLACES, OpenMP pins every new team to the first cores. The teams of
/// a pool's workers would then all share those.
class Affinity {
public:
#ifdef __linux__
  Affinity() : is_known_(sched_getaffinity(0, sizeof(cores_), cores_.data()) == 0) {}

  void adopt() const {
    if (is_known_) {
      sched_setaffinity(0, sizeof(cores_), cores_.data());
    }
  }

private:
  // One set holds 1,024 cores.
  std::array<cpu_set_t, 8> cores_{};
  bool is_known_;
#else
  void adopt() const {}
#endif
};

} // namespace tbmlmc
