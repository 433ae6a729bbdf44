#include "simulation/replay.hpp"

#include <pybind11/stl.h>

#include "common.hpp"

namespace sojourn::bindings {
namespace {

py::tuple replay_columns(const Doubles& arrivals, const Doubles& services, std::int64_t servers,
                         std::int64_t capacity, const Doubles& patience, int discipline,
                         const Doubles& priorities, const Doubles& change_times,
                         const std::vector<std::int64_t>& change_servers, bool arrivals_first,
                         bool waits_only) {
  const py::ssize_t others = waits_only ? 0 : arrivals.size();
  Doubles waits(arrivals.size()), starts(others), departures(others);
  py::array_t<std::uint8_t> outcomes(others);
  const auto column = [](Doubles& array) {
    return std::span(array.mutable_data(), static_cast<std::size_t>(array.size()));
  };
  const detail::ReplayColumns out{
      column(waits),
      column(starts),
      column(departures),
      {reinterpret_cast<Outcome*>(outcomes.mutable_data()), static_cast<std::size_t>(others)}};
  const ReplayOptions options{servers, capacity, view(patience), signal_poll()};
  const detail::ReplayRules rules{static_cast<detail::events::Discipline>(discipline),
                                  view(priorities), view(change_times), change_servers,
                                  arrivals_first};
  without_gil(
      [&, a = view(arrivals), s = view(services)] { replay_into(a, s, options, rules, out); });
  return py::make_tuple(waits, starts, departures, outcomes);
}

void bind_replay(py::module_& module) {
  module.attr("UNLIMITED") = kUnlimited;
  module.def("replay", replay_columns);
}

const Topic replay_topic("replay", bind_replay);

}  // namespace
}  // namespace sojourn::bindings
