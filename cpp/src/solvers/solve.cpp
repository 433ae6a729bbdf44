#include "sojourn/solve.hpp"

#include <algorithm>
#include <stdexcept>
#include <string>

#include "solvers/outlined.hpp"

namespace sojourn {

Solution solve(const FullLawPtr& interarrival, const FullLawPtr& service,
               const SolveOptions& options) {
  if (!interarrival || !service)
    throw std::invalid_argument("solve needs two laws, got a null one");
  if (!(options.tol > 0.0 && options.tol < 1.0)) {
    throw std::invalid_argument("tol must be between 0 and 1, got " + std::to_string(options.tol));
  }
  if (const auto quick =
          detail::outlined_time(interarrival, service, detail::SteadyTime::kWait, options.tol)) {
    const detail::Outline& outline = quick->outline();
    return {.wait = quick,
            .p_wait = quick->above_zero(),
            .error = std::max(outline.error + (options.tol / 2), outline.mean_error)};
  }
  const detail::TabulatedPtr wait =
      detail::stationary_wait(interarrival, service, {.tol = options.tol, .poll = options.poll});
  return {.wait = wait,
          .p_wait = wait->above_zero(),
          .error = std::max(wait->table().error, wait->table().mean_error)};
}

}  // namespace sojourn
