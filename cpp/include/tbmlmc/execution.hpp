// Threads, progress and cancellation.
#pragma once

#include <atomic>
#include <cstddef>
#include <functional>

namespace tbmlmc {

struct Execution {
  int threads = 1;
  /// Called on the calling thread about ten times a second, with the fraction done.
  /// An exception from it stops the work and passes to the caller.
  std::function<void(double)> poll;
};

/// Set when the work is to stop. Long tasks read it between matrices.
using StopFlag = std::atomic<bool>;

/// Runs task(index, stop) for every index below `count` in an OpenMP loop, with BLAS
/// single-threaded. The first exception stops the loop and is rethrown.
void run_tasks(std::size_t count, const Execution& execution,
               const std::function<void(std::size_t, const StopFlag&)>& task);

} // namespace tbmlmc
