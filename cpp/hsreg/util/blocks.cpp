#include "hsreg/util/blocks.hpp"

#include <algorithm>
#include <atomic>
#include <future>

namespace hsreg {

void for_each_block(Index count, Index block, int threads,
                    const std::function<void(Index, Index)>& work) {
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
