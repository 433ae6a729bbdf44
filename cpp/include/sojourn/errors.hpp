// Bad input throws std::invalid_argument or the subclass below; the library never aborts.
#pragma once

#include <stdexcept>

namespace sojourn {

/// The queue has no steady state: work arrives at least as fast as it can be served.
class UnstableQueueError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

}  // namespace sojourn
