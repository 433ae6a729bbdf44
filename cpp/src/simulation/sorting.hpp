#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "sojourn/poll.hpp"

namespace sojourn::detail {

/// A sort of many millions takes seconds, and can be stopped.
template <typename Value, typename Less>
void sort_polling(std::vector<Value>& values, Less less, const Poll& poll) {
  std::size_t comparisons = 0;
  std::ranges::sort(values, [&](const Value& a, const Value& b) {
    if (++comparisons % (1U << 20U) == 0 && poll) poll();
    return less(a, b);
  });
}

}  // namespace sojourn::detail
