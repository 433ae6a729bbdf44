// Servers who each take one customer at a time, in the order that a rule gives.
#pragma once

#include <algorithm>
#include <cstdint>

#include "simulation/events/station.hpp"

namespace sojourn::detail::events {

/// The part of a rule that never interrupts anybody.
struct Uninterrupted {
  static void began(World& /*world*/, Id /*id*/) {}
  static void ended(World& /*world*/, Id /*id*/) {}
  /// Who has to make way for a customer who finds every server busy.
  static Id displaced_by(World& /*world*/, Id /*id*/) { return kNobody; }
};

/// A Rule is made from the number of classes. It has a `line`, and the functions of Uninterrupted.
template <typename Rule>
class Servers final : public Station {
 public:
  explicit Servers(const Site& site) : Station(site), rule_(site.classes), id_(site.id) {}

  void arrive(Id id, double patience) override {
    ++present_;
    if ((busy_ < servers_ && rule_.line.empty()) || make_way(id)) return begin(id);
    rule_.line.add_last(world_, id);
    wait(id, patience);
  }

  void complete(Id id) override {
    if (world_[id].state == State::overtime) return;
    --present_;
    release(id);
    if (world_.quiet()) return start();
    world_.agenda.schedule(world_.now, Phase::start, id_);
  }

  void start() override {
    while (!rule_.line.empty() && (busy_ < servers_ || make_way(rule_.line.first()))) {
      const Id id = rule_.line.first();
      if (world_[id].impatient) world_.agenda.cancel(world_[id].ticket);
      stop_waiting(id);
      begin(id);
    }
  }

  void give_up(Id id) override {
    --present_;
    stop_waiting(id);
  }

  std::int64_t staff(std::int64_t servers) override {
    servers_ = servers;
    world_.agenda.schedule(world_.now, Phase::start, id_);
    return std::max<std::int64_t>(busy_ - servers, 0);
  }

  void hand_over(Id id, Handover handover, double patience) override {
    if (handover == Handover::preemptive) return interrupt(id, patience);
    --present_;
    release(id);
    world_.set(world_[id], State::overtime);
  }

 private:
  void begin(Id id) {
    Customer& customer = world_[id];
    ++busy_;
    rule_.began(world_, id);
    customer.started = std::min(customer.started, world_.now);
    customer.ticket =
        world_.agenda.schedule(world_.now + (customer.left * world_.pace), Phase::completion, id);
    world_.set(customer, State::served);
  }

  void release(Id id) {
    --busy_;
    rule_.ended(world_, id);
  }

  void wait(Id id, double patience) {
    Customer& customer = world_[id];
    customer.since = world_.now;
    customer.impatient = patience < kNever;
    if (customer.impatient) {
      customer.ticket = world_.agenda.schedule(world_.now + patience, Phase::abandonment, id);
    }
    world_.set(customer, State::waiting);
  }

  void stop_waiting(Id id) {
    rule_.line.remove(world_, id);
    world_[id].waited += world_.now - world_[id].since;
  }

  bool make_way(Id id) {
    const Id displaced = rule_.displaced_by(world_, id);
    if (displaced != kNobody) interrupt(displaced, kNever);
    return displaced != kNobody;
  }

  void interrupt(Id id, double patience) {
    world_[id].left = (world_.agenda.cancel(world_[id].ticket).time - world_.now) / world_.pace;
    release(id);
    rule_.line.add_first(world_, id);
    wait(id, patience);
  }

  Rule rule_;
  std::int64_t busy_ = 0;  ///< Of those on duty.
  Id id_;
};

}  // namespace sojourn::detail::events
