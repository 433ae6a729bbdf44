#pragma once

#include <functional>

namespace sojourn {

/// Called on the caller's thread, several times a second, during a long computation. Throw from it
/// to abandon the computation; the exception reaches the caller. It may be empty.
using Poll = std::function<void()>;

}  // namespace sojourn
