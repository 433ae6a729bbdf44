#include "simulation/recursion/replay.hpp"

#include "common.hpp"

namespace sojourn::bindings {
namespace {

py::tuple replay_columns(const Doubles& arrivals, const Doubles& services, std::int64_t servers,
                         std::int64_t capacity, const Doubles& patience, bool waits_only) {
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
  without_gil([&, a = view(arrivals), s = view(services)] { replay_into(a, s, options, out); });
  return py::make_tuple(waits, starts, departures, outcomes);
}

void bind_replay(py::module_& module) {
  module.attr("UNLIMITED") = kUnlimited;
  module.def("replay", replay_columns);
}

const Topic replay_topic("replay", bind_replay);

}  // namespace
}  // namespace sojourn::bindings
