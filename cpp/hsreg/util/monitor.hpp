// Lets the caller watch, and by throwing stop, a long computation on the current thread.
#pragma once

#include <chrono>
#include <functional>
#include <utility>

#include "hsreg/util/types.hpp"

namespace hsreg {

class Monitor {
 public:
  // While this object lives, `report` receives the iterations finished so far, at most 20 times a
  // second.
  explicit Monitor(std::function<void(Index)> report)
      : report_(std::move(report)), outer_(std::exchange(current(), this)) {}
  ~Monitor() { current() = outer_; }
  Monitor(const Monitor&) = delete;
  Monitor& operator=(const Monitor&) = delete;

  // Reports progress if a report is due. It is cheap enough for any loop whose body takes a
  // microsecond.
  static void checkpoint(Index finished_iterations = 0) {
    Monitor* self = current();
    if (!self) return;
    self->finished_ += finished_iterations;
    if (Clock::now() < self->due_) return;
    self->report_(self->finished_);
    self->due_ = Clock::now() + kInterval;
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds kInterval{50};

  static Monitor*& current() {
    thread_local Monitor* monitor = nullptr;
    return monitor;
  }

  std::function<void(Index)> report_;
  Monitor* outer_;
  Index finished_ = 0;
  Clock::time_point due_ = Clock::now() + kInterval;
};

}  // namespace hsreg
