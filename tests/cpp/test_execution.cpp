#include <chrono>
#include <thread>

#include "check.hpp"
#include "tbmlmc/execution.hpp"

using namespace tbmlmc;
using namespace tbmlmc::testing;

namespace {

void every_task_runs_once_on_more_threads_than_blas_allows() {
  std::vector<int> runs(1000);
  run_tasks(runs.size(), {100, {}}, [&](std::size_t index, const StopFlag&) { ++runs[index]; });
  check(runs == std::vector<int>(1000, 1), "a task was lost or repeated");
}

void a_throwing_poll_stops_the_work() {
  std::atomic<int> started{0};
  const Execution execution{2, [](double) { throw std::logic_error("stop"); }};
  check_throws<std::logic_error>([&] {
    run_tasks(50, execution, [&](std::size_t, const StopFlag& stop) {
      ++started;
      while (!stop) {
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
      }
    });
  });
  check(started <= 2, "tasks started after the stop");
}

} // namespace

int main() {
  return run({{"all tasks", every_task_runs_once_on_more_threads_than_blas_allows},
              {"stop", a_throwing_poll_stops_the_work}});
}
