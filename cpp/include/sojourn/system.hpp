// Steady-state simulation of classes of customers, closed loops and networks.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "sojourn/simulate.hpp"

namespace sojourn {

enum class Discipline : std::uint8_t {
  fcfs,        ///< First come, first served, whatever the class.
  priority,    ///< The lowest class number starts first, and nobody is interrupted.
  preemptive,  ///< It also interrupts the latest arrival of the lowest priority, who later resumes.
  sharing      ///< Each of n present is served at a speed of min(1, servers / n).
};

/// Which copy of a station a customer goes to.
enum class Dispatch : std::uint8_t { random, round_robin, shortest, two_choices, all };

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
  /// How long a customer will wait for service to start; null is for ever. Not in a network.
  LawPtr patience = nullptr;
};

struct Route {
  std::size_t to = 0;
  double probability = 1.0;
};

/// A station, or a fork if it has branches.
struct Node {
  /// One law for each class.
  std::vector<LawPtr> service = {};
  /// Of each copy. The capacity includes those in service; in a network it must be unlimited.
  std::int64_t servers = 1;
  std::int64_t capacity = kUnlimited;
  Discipline discipline = Discipline::fcfs;
  std::size_t copies = 1;
  Dispatch dispatch = Dispatch::random;
  /// The nodes that get one part each. The customer goes on when every part has left.
  std::vector<std::size_t> branches = {};
  /// Where customers go next. What the probabilities lack of 1 leaves.
  std::vector<Route> next = {};
  /// For the library's own use: the station that is tried by those who find no room here.
  std::optional<std::size_t> overflow = std::nullopt;

  [[nodiscard]] bool is_fork() const { return !branches.empty(); }
  /// Whether a customer splits into parts here.
  [[nodiscard]] bool splits() const {
    return is_fork() || (copies > 1 && dispatch == Dispatch::all);
  }
};

/// Customers enter at the first node.
struct System {
  /// In falling priority.
  std::vector<CustomerClass> classes = {};
  std::vector<Node> nodes = {};
  /// If above 0, nobody comes from outside: so many users of one class enter, leave and `think`.
  std::int64_t population = 0;
  LawPtr think = nullptr;
};

struct SystemSimulation {
  /// Over all customers, from entry to exit. For a network, its `error` is about the mean sojourn.
  Simulation overall;
  /// One visit, by node and then by class. Empty for a fork, and where nobody was served.
  std::vector<std::vector<std::optional<Simulation>>> visits;
};

/// A wait is a sojourn less the customer's own service, so it includes any time lost to
/// interruptions or sharing. Throws UnstableQueueError if a line would grow without bound.
SystemSimulation simulate_system(const System& system, const SimulationOptions& options = {});

}  // namespace sojourn
