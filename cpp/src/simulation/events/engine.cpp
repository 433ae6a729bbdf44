#include "simulation/events/engine.hpp"

#include <algorithm>
#include <span>
#include <utility>

namespace sojourn::detail::events {

Engine::Engine(const std::vector<Node>& nodes, std::size_t classes, Supply* supply,
               Recorder& recorder, Poll poll)
    : world_(recorder), supply_(supply), poll_(std::move(poll)), routed_(is_network(nodes)) {
  for (const Node& node : nodes) {
    Place& place = places_.emplace_back();
    place.node = &node;
    place.first_station = static_cast<Id>(stations_.size());
    place.splits = node.splits();
    if (node.overflow) place.overflow = static_cast<Id>(*node.overflow);
    if (node.copies > 1 && !place.splits) {
      place.balancer = std::make_unique<Balancer>(node.dispatch, node.copies);
    }
    for (std::size_t copy = 0; copy < node.copies && !node.is_fork(); ++copy) {
      const auto id = static_cast<Id>(stations_.size());
      stations_.push_back(
          make_station(node.discipline, {world_, id, node.servers, node.capacity, classes}));
    }

    std::vector<double> chances;
    double rest = 1.0;
    const auto add_way = [&](Id to, double chance) {
      place.ways.push_back(place.next = to);
      chances.push_back(chance);
      rest -= chance;
    };
    for (const Route& route : node.next) add_way(static_cast<Id>(route.to), route.probability);
    if (rest > kRoutingRounding) add_way(kExit, rest);
    if (chances.size() > 1) place.choice.emplace(chances);
  }
}

void Engine::step() {
  count_step();
  const Event event = world_.agenda.pop();
  world_.now = event.time;
  const Id id = event.subject;
  if (event.phase == Phase::completion) {
    stations_[world_[id].station]->complete(id);
    leave_station(id, Outcome::served);
  } else if (event.phase == Phase::abandonment) {
    stations_[world_[id].station]->give_up(id);
    leave_station(id, Outcome::abandoned);
  } else if (event.phase == Phase::start) {
    stations_[id]->start();
  } else if (event.phase == Phase::move) {
    visit(id, world_[id].node);
  } else {
    --requests_wanted_;
    enter(0, request_tag_);
  }
}

void Engine::drain() {
  world_.horizon = kNever;
  while (world_.agenda.has_one_before(kNever, Phase::arrival)) step();
}

Id Engine::create(Id kind, std::uint64_t tag) {
  count_step();
  const Id id = world_.create();
  Customer& customer = world_[id];
  customer.all_work = customer.all_waited = 0.0;
  customer.tag = tag;
  customer.kind = kind;
  customer.whole = kNobody;
  customer.epoch = supply_ != nullptr ? supply_->epoch() : 0;
  tagged_ += static_cast<std::int64_t>(tag != 0);
  if (world_.follows) world_.recorder.crossed(1, age());
  return id;
}

void Engine::enter(Id kind, std::uint64_t tag, double work, double patience) {
  const Id id = create(kind, tag);
  begin_visit(world_[id], 0);
  join_line(id, 0, work, patience);
}

void Engine::begin_visit(Customer& customer, Id node) {
  customer.node = node;
  customer.arrived = world_.now;
  customer.started = kNever;
  customer.waited = 0.0;
}

void Engine::visit(Id id, Id node) {
  Customer& customer = world_[id];
  begin_visit(customer, node);
  const Place& place = places_[node];
  if (place.splits) return split(id);
  Id station = place.first_station;
  if (place.balancer) station += place.balancer->choose(supply_->choices(customer.epoch, node));
  // Work is drawn for the overflow whether or not it is needed, so that it goes with the customer.
  if (place.overflow && !stations_[station]->is_full()) {
    supply_->work(customer.epoch, *place.overflow, customer.kind).next();
  }
  join_line(id, station, supply_->work(customer.epoch, node, customer.kind).next(),
            supply_->patience(customer));
}

void Engine::split(Id id) {
  const Id at = world_[id].node;
  const Node& node = *places_[at].node;
  const auto parts = static_cast<Id>(node.is_fork() ? node.branches.size() : node.copies);
  world_[id].parts = parts;
  world_.set(world_[id], State::split);
  for (Id k = 0; k < parts; ++k) {
    count_step();
    const Id part_id = world_.create();
    Customer& part = world_[part_id] = world_[id];
    part.all_work = part.all_waited = 0.0;
    part.whole = id;
    part.state = State::absent;
    if (node.is_fork()) {
      send(part_id, static_cast<Id>(node.branches[k]));
    } else {
      join_line(part_id, places_[at].first_station + k,
                supply_->work(part.epoch, at, part.kind).next(), supply_->patience(part));
    }
  }
}

void Engine::send(Id id, Id node) {
  if (world_.quiet()) return visit(id, node);
  world_[id].node = node;
  world_.agenda.schedule(world_.now, Phase::move, id);
}

void Engine::join_line(Id id, Id station, double work, double patience) {
  Customer& customer = world_[id];
  customer.station = station;
  customer.work = customer.left = work;
  if (stations_[station]->is_full()) return leave_station(id, Outcome::refused);
  stations_[station]->arrive(id, patience);
}

void Engine::leave_station(Id id, Outcome outcome) {
  Customer& customer = world_[id];
  const Place& place = places_[customer.node];
  if (place.balancer) place.balancer->release(customer.station - place.first_station);
  if (!place.splits) return end_visit(id, outcome);
  world_.set(customer, State::absent);
  if (world_[customer.whole].parts > 1) world_.recorder.helped(customer);
  customer.all_work = customer.work;
  customer.all_waited = customer.waited;
  if (const Id whole = rejoin(id); whole != kNobody) end_visit(whole, outcome);
}

/// The last part to leave ends the visit of its whole, which may be the last part of another.
void Engine::end_visit(Id id, Outcome outcome) {
  for (; id != kNobody; id = rejoin(id), outcome = Outcome::served) {
    Customer& customer = world_[id];
    const Place& place = places_[customer.node];
    world_.set(customer, State::absent);
    world_.recorder.visited(customer, outcome, world_.now);
    customer.all_waited += customer.waited;
    if (outcome == Outcome::served) {
      customer.all_work += customer.work;
      const Id next =
          place.choice ? place.ways[(*place.choice)(supply_->routes(customer).next())] : place.next;
      if (next != kExit) return send(id, next);
    } else if (outcome == Outcome::refused && place.overflow) {
      return visit(id, *place.overflow);
    }
    if (customer.whole == kNobody) return leave(id);
  }
}

/// Returns what the part belongs to if no other part is still out, and otherwise kNobody.
Id Engine::rejoin(Id part) {
  const Id id = world_[part].whole;
  Customer& whole = world_[id];
  whole.work = world_[part].all_work;
  whole.waited = world_[part].all_waited;
  world_.destroy(part);
  return --whole.parts == 0 ? id : kNobody;
}

void Engine::leave(Id id) {
  tagged_ -= static_cast<std::int64_t>(world_[id].tag != 0);
  if (routed_) world_.recorder.left(world_[id]);
  if (world_.follows) world_.recorder.crossed(-1, age());
  world_.destroy(id);
  if (closed_) add_user(world_.now + supply_->think());
}

void Engine::add_user(double time) {
  count_step();
  closed_ = true;
  world_.agenda.schedule(time, Phase::request, kNobody);
}

void Engine::serve_users(std::size_t requests, std::uint64_t tag) {
  request_tag_ = tag;
  for (requests_wanted_ = requests; requests_wanted_ > 0;) step();
}

void Engine::staff(std::int64_t servers, const Shift& shift) {
  const auto leavers = static_cast<std::size_t>(stations_[0]->staff(servers));
  if (leavers == 0) return;
  std::vector<Id> busy = world_.agenda.subjects(Phase::completion);
  std::erase_if(
      busy, [&](Id id) { return world_[id].station != 0 || world_[id].state != State::served; });
  for (std::size_t k = 0; k < leavers; ++k) {
    std::swap(busy[k], busy[k + one_of(busy.size() - k, shift.lot.next())]);
  }
  // Each goes to the head of the line, so the earliest arrival goes last.
  const auto chosen = std::span(busy).first(leavers);
  std::ranges::stable_sort(chosen, std::greater(), [&](Id id) { return world_[id].arrived; });
  for (const Id id : chosen) {
    stations_[0]->hand_over(id, shift.handover, shift.patience ? shift.patience() : kNever);
  }
}

void Engine::set_pace(double pace) {
  const double stretch = pace / std::exchange(world_.pace, pace);
  if (stretch == 1) return;
  Agenda& agenda = world_.agenda;
  for (const Id id : agenda.subjects(Phase::completion)) {
    const double rest = agenda.cancel(world_[id].ticket).time - world_.now;
    world_[id].ticket = agenda.schedule(world_.now + (rest * stretch), Phase::completion, id);
  }
}

double Engine::rebase_if_cheap() {
  if (steps_ - rebased_at_ < 16 * (world_.size() + stations_.size())) return 0.0;
  rebased_at_ = steps_;
  const double origin = world_.now;
  for (const auto& station : stations_) station->rebase();
  world_.rebase();
  return origin;
}

}  // namespace sojourn::detail::events
