#pragma once

#include <algorithm>
#include <atomic>
#include <future>

#include "hsreg/monitor.hpp"

namespace hsreg {

// Calls work(begin, end) on consecutive blocks of [0, count). The blocks do not depend on
// `threads`, so neither do results. Threads last for one call, which keeps fork() safe.
template <class Work>
void for_each_block(Index count, Index block, int threads, Work&& work) {
  std::atomic<Index> next{0};
  const auto drain = [&] {
    for (Index begin; (begin = next.fetch_add(block)) < count;) {
      work(begin, std::min(count, begin + block));
      Monitor::checkpoint();
    }
  };
  std::vector<std::future<void>> helpers;
  try {
    for (Index t = 1; t < std::min<Index>(threads, count / block); ++t) {
      helpers.push_back(std::async(std::launch::async, drain));
    }
    drain();
  } catch (...) {
    next = count;
    throw;
  }
  for (auto& helper : helpers) helper.get();
}

}  // namespace hsreg
