#pragma once

#include <limits>

namespace sojourn::detail {

inline constexpr double kNever = std::numeric_limits<double>::infinity();

}  // namespace sojourn::detail
