#include "simulation/recursion/replay.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <sstream>
#include <stdexcept>
#include <string>
#include <utility>

#include "simulation/recursion/engine.hpp"
#include "simulation/recursion/station.hpp"
#include "simulation/sampling/ticks.hpp"

namespace sojourn {
namespace detail {
namespace {

using Times = std::span<const double>;

void check_times(const char* name, Times times, bool may_be_infinite) {
  const double most = may_be_infinite ? kNever : std::numeric_limits<double>::max();
  const auto bad = std::ranges::find_if(times, [=](double t) { return !(t >= 0 && t <= most); });
  if (bad == times.end()) return;
  std::ostringstream message;
  message << name << '[' << bad - times.begin() << "] is " << *bad << ", but a time must be "
          << (may_be_infinite ? "" : "finite and ") << "0 or more; correct or drop that customer";
  throw std::invalid_argument(message.str());
}

void check_length(const char* name, std::size_t length, std::size_t arrivals) {
  if (length == arrivals) return;
  throw std::invalid_argument(std::string(name) + " has " + std::to_string(length) +
                              " entries and arrival_times has " + std::to_string(arrivals) +
                              "; position " + std::to_string(std::min(length, arrivals)) +
                              " is in only one of them");
}

/// The positions in order of arrival, or nothing if they are in order already.
std::vector<std::pair<double, std::size_t>> arrival_order(Times arrivals, const Poll& poll) {
  if (std::ranges::is_sorted(arrivals)) return {};
  std::vector<std::pair<double, std::size_t>> order(arrivals.size());
  for (std::size_t i = 0; i < order.size(); ++i) order[i] = {arrivals[i], i};
  std::size_t comparisons = 0;
  std::ranges::sort(order, [&](const auto& a, const auto& b) {
    if (++comparisons % (1U << 20U) == 0 && poll) poll();
    return a < b;
  });
  return order;
}

}  // namespace

void replay_into(Times arrival_times, Times service_times, const ReplayOptions& options,
                 const ReplayColumns& out) {
  const std::size_t customers = arrival_times.size();
  const Times limits = options.patience;
  check_servers(options.servers, options.capacity);
  check_length("service_times", service_times.size(), customers);
  if (limits.size() > 1) check_length("patience", limits.size(), customers);
  check_times("arrival_times", arrival_times, false);
  check_times("service_times", service_times, false);
  check_times("patience", limits, true);

  const Tick tick = decimal_tick({arrival_times, service_times, limits});
  const bool scaled = !tick.is_one();
  const auto to_ticks = [&](double time) { return scaled ? tick.count(time) : time; };
  const auto to_time = [&](double count) { return scaled ? tick.time(count) : count; };
  const auto order = arrival_order(arrival_times, options.poll);
  const bool plain = options.capacity == kUnlimited && limits.empty();
  const auto engine = plain ? tuned_engine(choose_kernels(), options.servers)
                            : event_engine(options.servers, options.capacity);

  constexpr std::size_t kSize = 512;
  std::array<double, kSize> arrival{}, service{}, patience{}, wait{};
  std::array<Outcome, kSize> outcome{};
  for (std::size_t done = 0; done < customers; done += kSize) {
    if (done % (64 * kSize) == 0 && options.poll) options.poll();
    const std::size_t size = std::min(kSize, customers - done);
    const auto row = [&](std::size_t i) {
      return order.empty() ? done + i : order[done + i].second;
    };
    for (std::size_t i = 0; i < size; ++i) {
      arrival[i] = to_ticks(arrival_times[row(i)]);
      service[i] = to_ticks(service_times[row(i)]);
      if (!limits.empty()) patience[i] = to_ticks(limits[limits.size() > 1 ? row(i) : 0]);
    }
    engine->serve({.size = size,
                   .arrival = arrival.data(),
                   .service = service.data(),
                   .patience = limits.empty() ? nullptr : patience.data(),
                   .wait = wait.data(),
                   .outcome = outcome.data()});
    for (std::size_t i = 0; i < size; ++i) {
      const std::size_t r = row(i);
      const bool served = outcome[i] == Outcome::served;
      const double waited = to_time(wait[i]);
      // On a grid, undelayed customers keep the very instant they came with, not its rounding.
      const double start =
          wait[i] > 0 && scaled ? to_time(arrival[i] + wait[i]) : arrival_times[r] + waited;
      const double work = served ? service[i] : 0.0;
      const double departure =
          scaled && work > 0 ? to_time(arrival[i] + wait[i] + work) : start + work;
      if (!out.waits.empty()) out.waits[r] = waited;
      if (!out.starts.empty()) out.starts[r] = served ? start : kNever;
      if (!out.departures.empty()) out.departures[r] = departure;
      if (!out.outcomes.empty()) out.outcomes[r] = outcome[i];
    }
  }
}

}  // namespace detail

Replay replay(std::span<const double> arrival_times, std::span<const double> service_times,
              const ReplayOptions& options) {
  const std::size_t n = arrival_times.size();
  Replay result{std::vector<double>(n), std::vector<double>(n), std::vector<double>(n),
                std::vector<Outcome>(n)};
  detail::replay_into(arrival_times, service_times, options,
                      {result.waits, result.starts, result.departures, result.outcomes});
  return result;
}

}  // namespace sojourn
