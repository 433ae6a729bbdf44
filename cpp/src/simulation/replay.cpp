#include "simulation/replay.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <sstream>
#include <stdexcept>
#include <string>
#include <utility>

#include "simulation/checks.hpp"
#include "simulation/sorting.hpp"
#include "simulation/trace.hpp"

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

void check_rules(const ReplayRules& rules, std::size_t customers) {
  const Times priorities = rules.priorities;
  if (!priorities.empty()) check_length("priorities", priorities.size(), customers);
  const auto unknown = std::ranges::find_if(priorities, [](double x) { return std::isnan(x); });
  if (unknown != priorities.end()) {
    throw std::invalid_argument("priorities[" + std::to_string(unknown - priorities.begin()) +
                                "] is nan; give that customer a priority, or drop the customer");
  }
  check_times("change_times", rules.change_times, false);
  if (rules.change_times.size() != rules.change_servers.size() ||
      !std::ranges::is_sorted(rules.change_times) ||
      std::ranges::any_of(rules.change_servers, [](std::int64_t count) { return count < 0; })) {
    throw std::invalid_argument("a schedule needs ascending times, each with 0 servers or more");
  }
}

/// At one instant the higher priority comes first, and then the earlier row.
std::vector<std::size_t> arrival_order(Times arrivals, Times priorities, const Poll& poll) {
  using Entry = std::pair<double, std::size_t>;
  const auto before = [&](const Entry& a, const Entry& b) {
    if (a.first != b.first || priorities.empty()) return a < b;
    return Entry{priorities[a.second], a.second} < Entry{priorities[b.second], b.second};
  };
  if (priorities.empty() && std::ranges::is_sorted(arrivals)) return {};
  std::vector<Entry> entries(arrivals.size());
  for (std::size_t i = 0; i < entries.size(); ++i) entries[i] = {arrivals[i], i};
  if (std::ranges::is_sorted(entries, before)) return {};
  sort_polling(entries, before, poll);
  std::vector<std::size_t> order(entries.size());
  std::ranges::transform(entries, order.begin(), &Entry::second);
  return order;
}

}  // namespace

void replay_into(Times arrival_times, Times service_times, const ReplayOptions& options,
                 const ReplayRules& rules, const ReplayColumns& out) {
  using events::Discipline;
  const std::size_t customers = arrival_times.size();
  const Times limits = options.patience;
  const bool scheduled = !rules.change_times.empty();
  check_servers(scheduled ? 1 : options.servers, options.capacity);
  check_length("service_times", service_times.size(), customers);
  if (limits.size() > 1) check_length("patience", limits.size(), customers);
  check_times("arrival_times", arrival_times, false);
  check_times("service_times", service_times, false);
  check_times("patience", limits, true);
  check_rules(rules, customers);

  const bool ranked =
      rules.discipline == Discipline::priority || rules.discipline == Discipline::preemptive;
  const Tick tick = decimal_tick({arrival_times, service_times, limits, rules.change_times});
  const Trace trace{arrival_times,
                    service_times,
                    limits,
                    tick,
                    !tick.is_one(),
                    arrival_order(arrival_times, ranked ? rules.priorities : Times{}, options.poll),
                    out};
  if (scheduled || rules.discipline != Discipline::fcfs) {
    replay_by_events(trace, options, rules);
  } else {
    replay_by_recursion(trace, options);
  }
}

}  // namespace detail

Replay replay(std::span<const double> arrival_times, std::span<const double> service_times,
              const ReplayOptions& options) {
  const std::size_t n = arrival_times.size();
  Replay result{std::vector<double>(n), std::vector<double>(n), std::vector<double>(n),
                std::vector<Outcome>(n)};
  detail::replay_into(arrival_times, service_times, options, {},
                      {result.waits, result.starts, result.departures, result.outcomes});
  return result;
}

}  // namespace sojourn
