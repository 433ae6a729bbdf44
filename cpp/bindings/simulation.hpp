// What the bindings of the recursions and of the event engine share.
#pragma once

#include <pybind11/stl.h>

#include <algorithm>
#include <array>
#include <optional>
#include <tuple>

#include "common.hpp"
#include "simulation/run.hpp"
#include "simulation/sampling/samplers.hpp"
#include "simulation/statistics/summary.hpp"

namespace sojourn::bindings {

using Count64 = std::int64_t;
using PlainPlan = std::tuple<Count64, Count64, std::size_t, std::uint64_t, bool>;

/// A Record that pybind11 does not take for a list.
struct HeldRecord {
  detail::Record groups;
};

inline PlainPlan plain(const detail::Plan& plan) {
  return {plan.customers, plan.warmup, plan.streams, plan.round, plan.settled};
}

inline detail::Plan plan_of(const PlainPlan& plan) {
  const auto& [customers, warmup, streams, round, settled] = plan;
  return {customers, warmup, streams, round, settled};
}

inline py::array_t<double> array_of(std::span<const double> values) {
  return py::array_t<double>(static_cast<py::ssize_t>(values.size()), values.data());
}

inline std::vector<double> vector_of(py::handle array) {
  const auto values = array.cast<Doubles>();
  return {values.data(), values.data() + values.size()};
}

inline py::tuple plain(const Estimate& e) {
  return py::make_tuple(e.value, e.standard_error, e.interval95.low, e.interval95.high,
                        e.interval99.low, e.interval99.high);
}

/// From None or a pair: a native law, and a function (size, seed) that draws it in Python. The
/// sampler borrows the function, so that threads can copy it without the GIL.
inline detail::Sampler sampler_of(const py::object& source) {
  using namespace detail;
  if (source.is_none()) return {};
  const auto pair = source.cast<py::tuple>();
  const py::handle function = pair[1];
  return make_sampler(pair[0].cast<LawPtr>(), [function](Random& random, std::span<double> out) {
    std::array<double, kLanes> entropy{};
    random.uniform(entropy, 0.0, 0x1p32);
    const py::gil_scoped_acquire held;
    const auto draws = function(out.size(), array_of(entropy)).cast<Doubles>();
    if (view(draws).size() != out.size()) throw py::value_error("a law gave too few or many draws");
    std::ranges::copy(view(draws), out.begin());
  });
}

inline detail::Execution execution(int threads, py::handle progress,
                                   std::optional<std::size_t> stream) {
  const auto poll = [signals = signal_poll(), progress, next = Count64{0}](Count64 done) mutable {
    signals();
    if (progress.is_none() || done < next) return;
    next = done + (1U << 20U);
    const py::gil_scoped_acquire held;
    progress(done);
  };
  return {threads, poll, stream};
}

inline py::dict plain(const detail::Summary& summary, std::size_t group) {
  const Simulation& s = summary.simulation;
  using namespace py::literals;
  const py::dict figures("p_wait"_a = plain(s.p_wait), "p_abandon"_a = plain(s.p_abandon),
                         "p_block"_a = plain(s.p_block), "utilization"_a = plain(s.utilization),
                         "throughput"_a = plain(s.throughput),
                         "in_system"_a = plain(s.mean_in_system),
                         "in_queue"_a = plain(s.mean_in_queue));
  return py::dict("wait"_a = *summary.wait, "sojourn"_a = *summary.sojourn, "figures"_a = figures,
                  "error"_a = s.error, "warnings"_a = s.warnings,
                  "converging"_a = summary.converging, "group"_a = group);
}

/// The lowest order of an infinite moment of each time.
inline py::dict infinite_moments(const detail::Outlook& outlook) {
  using namespace py::literals;
  return py::dict(
      "wait"_a = outlook.wait_infinite_from,
      "sojourn"_a = std::min(outlook.wait_infinite_from, outlook.service_infinite_from));
}

}  // namespace sojourn::bindings
