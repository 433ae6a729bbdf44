// Writes phase-type laws as GPH laws, exactly.
#pragma once

#include "solvers/gph/law.hpp"

namespace sojourn::detail {

/// The rates of a law's fastest and slowest phases, and how many phases it has.
struct PhaseRates {
  double fastest = 0.0;
  double slowest = 0.0;
  double count = 0.0;
};

/// `count` is 0 unless the law is known to be of phase type or GPH. Mixtures and multiples of such
/// laws are too.
PhaseRates phase_rates(const Law& law);

/// Such a law at the rate of its fastest phase. A tail that never becomes geometric is dropped
/// where less than 1e-32 remains.
Gph uniformise(const Law& law, const Poll& poll);

}  // namespace sojourn::detail
