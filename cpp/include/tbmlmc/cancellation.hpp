// Lets long work be cancelled, as by Ctrl-C, without passing a flag through every call.
#pragma once

#include <functional>

namespace tbmlmc {

/// While it exists, `stop_if_cancelled` on this thread calls `check`, which cancels by throwing.
class CancellationScope {
public:
  explicit CancellationScope(std::function<void()> check);
  CancellationScope(const CancellationScope&) = delete;
  CancellationScope& operator=(const CancellationScope&) = delete;
  ~CancellationScope();

private:
  std::function<void()> check_;
  const std::function<void()>* outer_;
};

/// Throws if the work of this thread has been cancelled. It takes a few nanoseconds, and belongs
/// in every loop that can run for more than a fraction of a second.
void stop_if_cancelled();

} // namespace tbmlmc
