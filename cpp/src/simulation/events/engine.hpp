// The event engine: it takes events in order, and moves customers from node to node. Whoever
// drives it brings the arrivals and the changes of staff, and reads the recorder.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "simulation/events/balancer.hpp"
#include "simulation/events/station.hpp"
#include "simulation/events/supply.hpp"
#include "simulation/sampling/alias.hpp"
#include "sojourn/poll.hpp"

namespace sojourn::detail::events {

/// The most events, entries and parts between two calls of the poll.
inline constexpr std::size_t kStepsPerPoll = 4096;

/// How servers go off duty.
struct Shift {
  Handover handover;
  /// Uniforms, to draw the leavers from among the busy.
  Stock& lot;
  /// Draws the patience of a customer who is sent back to the line; empty is for ever.
  std::function<double()> patience = {};
};

/// It starts empty at time 0. Its arguments must outlive it.
class Engine {
 public:
  /// `supply` may be null if there is one station, whose customers bring their own work.
  Engine(const std::vector<Node>& nodes, std::size_t classes, Supply* supply, Recorder& recorder,
         Poll poll);

  /// Runs the events that come before that phase of that instant, and sets the clock to it.
  void advance(double time, Phase phase) {
    world_.horizon = time;
    while (world_.agenda.has_one_before(time, phase)) step();
    world_.now = time;
  }
  /// Runs until nothing is pending.
  void drain();

  /// A customer enters now, and draws from the supply.
  void enter(Id kind, std::uint64_t tag) { visit(create(kind, tag), 0); }
  /// A customer enters now, with this work and patience.
  void enter(Id kind, std::uint64_t tag, double work, double patience);

  /// Adds a user to a closed system, whose first request comes at `time`.
  void add_user(double time);
  /// Runs a closed system until users have entered so many more times.
  void serve_users(std::size_t requests, std::uint64_t tag);

  /// Changes the servers of the first station, now.
  void staff(std::int64_t servers, const Shift& shift);
  /// Changes the time that a unit of work takes, now, at stations that are not shared.
  void set_pace(double pace);

  /// Sets the clock back to 0, if it is long enough since the last time for that to be cheap, so
  /// that a wait is as precise after a billion customers as after ten. Returns by how much.
  double rebase_if_cheap();

  [[nodiscard]] double now() const { return world_.now; }
  /// The time since the start.
  [[nodiscard]] double age() const { return world_.origin + world_.now; }
  /// How many are present whose tag is not 0.
  [[nodiscard]] std::int64_t tagged() const { return tagged_; }

 private:
  /// A node, as it runs.
  struct Place {
    const Node* node;
    Id first_station;
    bool splits;
    std::optional<Id> overflow;
    std::unique_ptr<Balancer> balancer;
    /// Where to go next: kExit or a node. The choice is among several.
    Id next;
    std::vector<Id> ways;
    std::optional<Alias> choice;
  };
  static constexpr Id kExit = ~Id{0};

  void step();
  void count_step() {
    if (++steps_ % kStepsPerPoll == 0 && poll_) poll_();
  }
  Id create(Id kind, std::uint64_t tag);
  void begin_visit(Customer& customer, Id node);
  void visit(Id id, Id node);
  void split(Id id);
  void send(Id id, Id node);
  void join_line(Id id, Id station, double work, double patience);
  void leave_station(Id id, Outcome outcome);
  void end_visit(Id id, Outcome outcome);
  Id rejoin(Id part);
  void leave(Id id);

  World world_;
  std::vector<Place> places_;
  std::vector<std::unique_ptr<Station>> stations_;
  Supply* supply_;
  Poll poll_;
  std::size_t steps_ = 0, rebased_at_ = 0;
  std::int64_t tagged_ = 0;
  bool routed_;
  bool closed_ = false;
  std::size_t requests_wanted_ = 0;
  std::uint64_t request_tag_ = 0;
};

}  // namespace sojourn::detail::events
