// Approximates any law by a GPH law.
#pragma once

#include "solvers/gph/law.hpp"

namespace sojourn::detail {

/// The GPH law in which n phases or fewer have probability F(n / rate). The far tail is made
/// geometric: past a probability of 1e-16, or of up to 1e-6 where the tail is long.
Gph approximate(const Law& law, double rate, const Poll& poll);

}  // namespace sojourn::detail
