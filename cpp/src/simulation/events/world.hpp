// What the engine and its stations share: the clock, the agenda, the customers and the recorder.
#pragma once

#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <vector>

#include "simulation/events/agenda.hpp"
#include "simulation/never.hpp"
#include "sojourn/replay.hpp"

namespace sojourn::detail::events {

enum class State : std::uint8_t {
  absent,  ///< Between nodes, or thinking.
  waiting,
  served,
  overtime,  ///< Served by a server who has gone off duty.
  split      ///< Waiting for the customer's own parts.
};

/// A customer, or one part of a customer who has split.
struct Customer {
  // The present visit.
  double arrived = 0.0;
  double started = kNever;  ///< For the first time.
  double work = 0.0;
  double waited = 0.0;  ///< All the time here that did not go to the work.
  double since = 0.0;   ///< When the present spell of waiting began.
  double left = 0.0;    ///< The work that remained then.
  // The visits that are over.
  double all_work = 0.0, all_waited = 0.0;

  std::uint64_t tag = 0;  ///< Its meaning is up to whoever let the customer in.
  Id kind = 0;            ///< The class.
  Id node = 0;
  Id station = 0;  ///< Among all the copies of all the nodes.
  Id ticket = 0;   ///< Of its completion, or of its abandonment if `impatient`.
  Id ahead = kNobody, behind = kNobody;
  Id whole = kNobody;  ///< What it is a part of.
  Id parts = 0;        ///< Those that have yet to come back.
  State state = State::absent;
  bool impatient = false;
  std::uint8_t epoch = 0;  ///< Which of the supply's streams it draws from.
};

/// Is told what happens, and keeps what it wants.
class Recorder {
 public:
  virtual ~Recorder() = default;
  /// A visit to a node is over. If the customer split there, the wait and the work are those of
  /// the part that came back last.
  virtual void visited(const Customer& /*customer*/, Outcome /*outcome*/, double /*now*/) {}
  /// One of the other parts has finished, at a station that sends a part to every copy.
  virtual void helped(const Customer& /*part*/) {}
  /// A customer has left a network.
  virtual void left(const Customer& /*customer*/) {}

  /// The next two slow a run, so they are called only if this is true.
  [[nodiscard]] virtual bool follows_states() const { return false; }
  /// `time` runs from the engine's start, and is never set back.
  virtual void changed(const Customer& /*customer*/, State /*before*/, double /*time*/) {}
  /// The number of customers in the system rose or fell by one.
  virtual void crossed(int /*change*/, double /*time*/) {}
};

class World {
 public:
  explicit World(Recorder& recorder_) : recorder(recorder_), follows(recorder_.follows_states()) {}

  Customer& operator[](Id id) { return customers_[id]; }

  /// A place for a customer, with stale contents. References to the others may no longer hold.
  Id create() {
    if (unused_ == kNobody) return grow();
    const Id id = unused_;
    unused_ = customers_[id].behind;
    return id;
  }
  void destroy(Id id) {
    customers_[id].behind = unused_;
    unused_ = id;
  }

  void set(Customer& customer, State state) {
    const State before = customer.state;
    customer.state = state;
    if (follows) recorder.changed(customer, before, origin + now);
  }

  /// Whether nothing else happens at this instant. If so, what follows from an event need not go
  /// through the agenda to take its turn.
  [[nodiscard]] bool quiet() const { return agenda.first_time() > now && now < horizon; }

  /// Sets the clock back to 0.
  void rebase() {
    for (Customer& customer : customers_) {
      for (double* time : {&customer.arrived, &customer.started, &customer.since}) *time -= now;
    }
    agenda.rebase(now);
    origin += now;
    now = 0.0;
  }
  /// In proportion to the cost of `rebase`.
  [[nodiscard]] std::size_t size() const { return customers_.size() + agenda.room(); }

  double now = 0.0;
  double origin = 0.0;      ///< How far the clock has been set back.
  double horizon = kNever;  ///< When something next comes from outside.
  double pace = 1.0;        ///< The time that a unit of work takes.
  Agenda agenda;
  Recorder& recorder;
  const bool follows;

 private:
  Id grow() {
    if (customers_.size() == std::size_t{1} << 24U) {
      throw std::length_error(
          "more than 16 million customers are present at once; lower the load, the capacity or "
          "the patience");
    }
    customers_.emplace_back();
    return static_cast<Id>(customers_.size() - 1);
  }

  std::vector<Customer> customers_{1};  ///< The first is kNobody, whose links may be overwritten.
  Id unused_ = kNobody;
};

}  // namespace sojourn::detail::events
