#include "sojourn/erlang.hpp"

#include <string>

#include "sojourn/errors.hpp"
#include "solvers/erlang.hpp"

namespace sojourn {

double erlang_b(double servers, double erlangs) {
  return 1 / (1 + detail::admission_odds(servers, erlangs));
}

double erlang_c(double servers, double erlangs) {
  const double odds = detail::admission_odds(servers, erlangs);
  if (erlangs >= servers) {
    throw UnstableQueueError("erlangs must be below servers=" + std::to_string(servers) + ", got " +
                             std::to_string(erlangs));
  }
  return 1 / (1 + ((servers - erlangs) / servers * odds));
}

}  // namespace sojourn
