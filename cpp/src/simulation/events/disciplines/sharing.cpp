#include <algorithm>

#include "simulation/calendar.hpp"
#include "simulation/events/station.hpp"

namespace sojourn::detail::events {
namespace {

/// Everyone present gains work at one speed, so one count of the work gained serves them all, and
/// only the first to finish has an event. Nobody waits to start, so nobody gives up.
class Sharing final : public Station {
 public:
  using Station::Station;

  void arrive(Id id, double /*patience*/) override {
    catch_up();
    Customer& customer = world_[id];
    customer.started = world_.now;
    customer.waited = -lost_;
    world_.set(customer, State::served);
    finishes_.add({gained_ + customer.work, id});
    ++present_;
    plan();
  }

  void complete(Id id) override {
    planned_ = false;
    catch_up();
    gained_ = finishes_.first().gained;  // But for rounding it is so, and ties must stay ties.
    finishes_.drop_first();
    --present_;
    world_[id].waited += lost_;
    if (present_ == 0) gained_ = lost_ = 0.0;
    plan();
  }

  std::int64_t staff(std::int64_t servers) override {
    catch_up();
    servers_ = servers;
    plan();
    return 0;
  }

  void rebase() override {
    for (const Finish& finish : finishes_.all()) world_[finish.id].waited += lost_;
    finishes_.rebase(gained_);
    gained_ = lost_ = 0.0;
    updated_ -= world_.now;
  }

 private:
  struct Finish {
    double gained;
    Id id;

    bool operator<(const Finish& other) const { return gained < other.gained; }
    void operator-=(double origin) { gained -= origin; }
  };

  void catch_up() {
    const double passed = world_.now - updated_;
    gained_ += passed / stretch_;
    lost_ += passed - (passed / stretch_);
    updated_ = world_.now;
  }

  void plan() {
    if (planned_) world_.agenda.cancel(ticket_);
    stretch_ =
        present_ > servers_ ? static_cast<double>(present_) / static_cast<double>(servers_) : 1.0;
    planned_ = present_ > 0 && servers_ > 0;
    if (!planned_) return;
    const Finish& first = finishes_.first();
    const double rest = std::max(first.gained - gained_, 0.0) * stretch_;
    ticket_ = world_.agenda.schedule(world_.now + rest, Phase::completion, first.id);
  }

  Calendar<Finish> finishes_;
  double stretch_ = 1.0;  ///< The time that a unit of work takes.
  double gained_ = 0.0;
  double lost_ = 0.0;  ///< The rest of the time, which counts as waiting.
  double updated_ = 0.0;
  Id ticket_ = 0;
  bool planned_ = false;
};

}  // namespace

std::unique_ptr<Station> sharing_station(const Site& site) {
  return std::make_unique<Sharing>(site);
}

}  // namespace sojourn::detail::events
