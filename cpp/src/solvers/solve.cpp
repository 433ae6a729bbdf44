#include "sojourn/solve.hpp"

#include <algorithm>
#include <stdexcept>

#include "solvers/wiener_hopf/wait.hpp"

namespace sojourn {

Solution solve(const FullLawPtr& interarrival, const FullLawPtr& service,
               const SolveOptions& options) {
  if (!interarrival || !service)
    throw std::invalid_argument("solve needs two laws, got a null one");
  const detail::TabulatedPtr wait =
      detail::stationary_wait(interarrival, service, {.tol = options.tol, .poll = options.poll});
  return {.wait = wait,
          .p_wait = wait->above_zero(),
          .error = std::max(wait->table().error, wait->table().mean_error)};
}

}  // namespace sojourn
