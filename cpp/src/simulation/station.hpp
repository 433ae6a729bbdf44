// The event engine: one group of servers, its line, and the rules that decide a customer's fate.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <stdexcept>
#include <utility>

#include "simulation/calendar.hpp"
#include "sojourn/replay.hpp"

namespace sojourn::detail {

inline constexpr double kNever = std::numeric_limits<double>::infinity();

/// When each of any number of servers completes the work assigned to it. A server enters the
/// calendar when it is first needed, so idle ones cost nothing.
class ManyServers {
 public:
  explicit ManyServers(std::int64_t count) : unused_(count - 1) {
    completions_.add(count > 0 ? 0.0 : kNever);
  }

  /// When a server is next free; any time up to `now` if one is free already.
  double first_free(double now) {
    if (unused_ > 0 && completions_.first() > now) {
      completions_.add(now);
      --unused_;
    }
    return completions_.first();
  }
  /// Keeps the server that `first_free` found busy until `completion`.
  void occupy(double completion) { completions_.replace_first(completion); }
  void rebase(double origin) { completions_.rebase(origin); }
  [[nodiscard]] std::size_t size() const { return completions_.size(); }

 private:
  Calendar<> completions_;
  std::int64_t unused_;
};

/// The same for at most N servers: a sorted array, kept in registers and updated without a branch.
template <std::size_t N>
class FewServers {
 public:
  explicit FewServers(std::int64_t count) {
    completions_.fill(kNever);
    std::fill_n(completions_.begin(), count, 0.0);
  }

  [[nodiscard]] double first_free(double /*now*/) const { return completions_[0]; }
  void occupy(double completion) { insert(completion, std::make_index_sequence<N - 1>()); }
  void rebase(double origin) {
    for (double& completion : completions_) completion -= origin;
  }
  [[nodiscard]] std::size_t size() const { return N; }

 private:
  template <std::size_t... I>
  void insert(double completion, std::index_sequence<I...> /*slots*/) {
    double later = completion;
    ((completions_[I] = std::min(completions_[I + 1], later),
      later = std::max(completions_[I + 1], completion)),
     ...);
    completions_[N - 1] = later;
  }

  std::array<double, N> completions_{};
};

/// Refuses to hold more pending events than fit in about half a gigabyte.
inline void require_room_for(std::size_t events) {
  if (events > (std::size_t{1} << 25)) {
    throw std::length_error(
        "more than 33 million customers are present at once; lower the load, the capacity or the "
        "patience");
  }
}

/// Simulated time. It is set back to 0 as often as is cheap, so that a wait is as precise after a
/// billion customers as after ten.
struct Clock {
  double now = 0.0;
  std::size_t customers = 0;  ///< Since time 0.

  template <typename... Pending>
  void advance(double time, std::size_t arrivals, Pending&... pending) {
    now = time;
    customers += arrivals;
    const std::size_t events = (pending.size() + ...);
    require_room_for(events);
    if (customers < events) return;
    (pending.rebase(now), ...);
    *this = {};
  }
};

struct Fate {
  Outcome outcome;
  double leaves_line;  ///< When service starts, or the customer gives up or is refused.
};

/// Servers with a line. Nobody overtakes, so the pending events settle a customer's fate on
/// arrival, and no event is ever cancelled. At one instant, completions come first, then starts of
/// service and abandonments, then arrivals.
template <typename Servers>
class Station {
 public:
  /// `places` is how many may wait, or kUnlimited.
  Station(std::int64_t servers, std::int64_t places) : servers_(servers), places_(places) {}

  Fate admit(double now, double service, double patience) {
    const double start = std::max(servers_.first_free(now), now);
    const double leaves_line = std::min(start, now + patience);
    if (places_ != kUnlimited && start > now) {
      while (!line_.empty() && line_.first() <= now) line_.drop_first();
      if (std::cmp_greater_equal(line_.size(), places_)) return {Outcome::refused, now};
      line_.add(leaves_line);
    }
    if (leaves_line < start) return {Outcome::abandoned, leaves_line};
    servers_.occupy(start + service);
    return {Outcome::served, start};
  }

  void rebase(double origin) {
    servers_.rebase(origin);
    line_.rebase(origin);
  }
  /// The number of pending events.
  [[nodiscard]] std::size_t size() const { return servers_.size() + line_.size(); }

 private:
  Servers servers_;
  Calendar<> line_;
  std::int64_t places_;
};

}  // namespace sojourn::detail
