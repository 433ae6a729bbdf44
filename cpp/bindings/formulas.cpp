#include <pybind11/stl.h>

#include <cstdint>
#include <stdexcept>

#include "common.hpp"
#include "numerics/poisson_sum.hpp"
#include "solvers/erlang.hpp"
#include "solvers/renewal_cycles.hpp"

namespace sojourn::bindings {
namespace {

py::array_t<double> admission_odds_each(const Doubles& servers, const Doubles& erlangs) {
  if (servers.size() != erlangs.size()) {
    throw std::invalid_argument("servers and erlangs must be equally many");
  }
  return to_numpy(without_gil([n = view(servers), a = view(erlangs), poll = signal_poll()] {
    std::vector<double> odds(n.size());
    for (std::size_t i = 0; i < odds.size(); ++i) {
      if (i % 1024 == 1023 || a[i] > 1e7) poll();
      odds[i] = detail::admission_odds(n[i], a[i]);
    }
    return odds;
  }));
}

py::array_t<double> geometric_poisson_sums(std::int64_t first, double escape,
                                           const Doubles& means) {
  return to_numpy(without_gil([=, m = view(means)] {
    std::vector<double> sums(m.size());
    for (std::size_t i = 0; i < sums.size(); ++i) {
      sums[i] = detail::geometric_poisson_sum(first, escape, m[i]);
    }
    return sums;
  }));
}

py::tuple step_cycles(const Doubles& up, const Doubles& down, std::int64_t level,
                      const std::vector<std::int64_t>& stops) {
  auto steps = without_gil(
      [&, x = view(up), y = view(down)] { return detail::step_cycles(x, y, level, stops); });
  const auto durations =
      py::make_tuple(to_numpy(std::move(steps.starts)), to_numpy(std::move(steps.rises)),
                     to_numpy(std::move(steps.falls)));
  return py::make_tuple(durations, to_numpy(std::move(steps.cuts)), steps.level, steps.ended);
}

void bind_formulas(py::module_& module) {
  module.attr("MOST_SERVERS") = detail::kMostServers;
  module.def("admission_odds", &detail::admission_odds);
  module.def("admission_odds_each", &admission_odds_each);
  module.def("geometric_poisson_sums", &geometric_poisson_sums);
  module.def("step_cycles", &step_cycles);
}

const Topic formulas_topic("formulas", bind_formulas);

}  // namespace
}  // namespace sojourn::bindings
