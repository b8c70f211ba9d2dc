#pragma once

#include <algorithm>
#include <functional>

#include "hsreg/util/monitor.hpp"

namespace hsreg {

// Calls work(begin, end) on consecutive blocks of [0, count). The blocks do not depend on
// `threads`, so neither do results. Threads last for one call, which keeps fork() safe.
void for_each_block(Index count, Index block, int threads,
                    const std::function<void(Index, Index)>& work);

}  // namespace hsreg
