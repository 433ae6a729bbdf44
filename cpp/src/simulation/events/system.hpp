// What the event engine simulates, in plain values: classes of customers, and the nodes they visit.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "sojourn/law.hpp"
#include "sojourn/replay.hpp"

namespace sojourn::detail::events {

enum class Discipline : std::uint8_t {
  fcfs,        ///< First come, first served, whatever the class.
  priority,    ///< The lowest class number starts first, and nobody is interrupted.
  preemptive,  ///< It also interrupts the latest arrival of the lowest priority, who later resumes.
  sharing      ///< Each of n present is served at a speed of min(1, servers / n).
};

/// Which copy of a station a customer goes to.
enum class Dispatch : std::uint8_t { random, round_robin, shortest, two_choices, all };

/// What busy servers do when their time is up.
enum class Handover : std::uint8_t {
  exhaustive,  ///< They finish in overtime, outside the capacity.
  preemptive   ///< Their customers go back to the head of the line, and keep the work done.
};

/// Arrivals from outside: independent gaps, or those of a Markovian arrival process.
struct Arrivals {
  LawPtr gaps = nullptr;
  /// In place of `gaps`, the rates of moves without and with an arrival: square matrices, by rows.
  std::vector<double> d0 = {}, d1 = {};
  /// How many come at once, on whole numbers from 1; null is one.
  LawPtr sizes = nullptr;
};

struct CustomerClass {
  Arrivals arrivals = {};
  /// How long a customer will wait at a station for service to start; null is for ever.
  LawPtr patience = nullptr;
};

/// Probabilities that add up to within this of 1 add up to 1.
inline constexpr double kRoutingRounding = 1e-12;

struct Route {
  std::size_t to = 0;
  double probability = 1.0;
};

/// A station, or a fork if it has branches.
struct Node {
  /// One law for each class.
  std::vector<LawPtr> service = {};
  /// Of each copy. The capacity includes those in service.
  std::int64_t servers = 1;
  std::int64_t capacity = kUnlimited;
  Discipline discipline = Discipline::fcfs;
  std::size_t copies = 1;
  Dispatch dispatch = Dispatch::random;
  /// The nodes that get one part each. The customer goes on when every part has left.
  std::vector<std::size_t> branches = {};
  /// Where customers go next. What the probabilities lack of 1 leaves.
  std::vector<Route> next = {};
  /// The station that is tried by those who find no room here.
  std::optional<std::size_t> overflow = std::nullopt;

  [[nodiscard]] bool is_fork() const { return !branches.empty(); }
  /// Whether a customer splits into parts here.
  [[nodiscard]] bool splits() const {
    return is_fork() || (copies > 1 && dispatch == Dispatch::all);
  }
};

/// Whether a customer may pay more than one visit.
inline bool is_network(const std::vector<Node>& nodes) {
  return nodes.size() > 1 || !nodes.front().next.empty();
}

/// Customers enter at the first node.
struct System {
  /// In falling priority.
  std::vector<CustomerClass> classes = {};
  std::vector<Node> nodes = {};
  /// If above 0, nobody comes from outside: so many users of one class enter, leave and `think`.
  std::int64_t population = 0;
  LawPtr think = nullptr;
};

}  // namespace sojourn::detail::events
