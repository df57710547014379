// Threads, progress and cancellation.
#pragma once

#include <cstddef>
#include <functional>

namespace tbmlmc {

struct Execution {
  int threads = 1;
  /// Called on the calling thread about ten times a second, with the fraction done.
  /// An exception from it stops the work and passes to the caller.
  std::function<void(double)> poll;
};

/// Runs task(index) for every index below `count` in an OpenMP loop, with BLAS
/// single-threaded. The first exception cancels the other tasks at their next
/// `stop_if_cancelled`, and is rethrown.
void run_tasks(std::size_t count, const Execution& execution,
               const std::function<void(std::size_t)>& task);

} // namespace tbmlmc
