#include "tbmlmc/cancellation.hpp"

#include <utility>

namespace tbmlmc {
namespace {

thread_local const std::function<void()>* innermost_check = nullptr;

} // namespace

CancellationScope::CancellationScope(std::function<void()> check)
    : check_(std::move(check)), outer_(std::exchange(innermost_check, &check_)) {}

CancellationScope::~CancellationScope() { innermost_check = outer_; }

void stop_if_cancelled() {
  if (const std::function<void()>* check = innermost_check; check != nullptr) {
    (*check)();
  }
}

} // namespace tbmlmc
