// A system running in its steady state, stretch by stretch.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>

#include "simulation/events/source.hpp"
#include "simulation/events/supply.hpp"
#include "simulation/recursion/station.hpp"
#include "simulation/run.hpp"
#include "simulation/systems/prepared.hpp"
#include "simulation/systems/tallies.hpp"

namespace sojourn::detail::events {

/// It starts empty. Its arguments must outlive it.
class Flow {
 public:
  Flow(const Prepared& prepared, const Report& report)
      : supply_(prepared.system, prepared.samplers),
        poll_([&report] { report(0); }),
        source_(prepared.system, prepared.samplers, poll_),
        report_(report) {}
  virtual ~Flow() = default;

  /// Lets so many customers enter, tagged unless they only warm up or run out. A run-out ends as
  /// soon as nobody tagged is left.
  void run(Stretch stretch, std::int64_t customers) {
    supply_.begin(stretch, customers);
    source_.begin(stretch, customers);
    const bool tagged = stretch.purpose == Stretch::counted || stretch.purpose == Stretch::pilot;
    while (customers > 0 && (stretch.purpose != Stretch::run_out || left_over() > 0)) {
      const auto size = static_cast<std::size_t>(std::min<std::int64_t>(customers, kBlock));
      admit(size, tagged);
      customers -= static_cast<std::int64_t>(size);
      report_(stretch.purpose == Stretch::counted ? size : 0);
    }
  }

  /// That of the last stretch.
  [[nodiscard]] std::uint8_t epoch() const { return supply_.epoch(); }
  /// The time from the start to the last entry, in ticks.
  [[nodiscard]] virtual double age() const = 0;
  /// How many tagged customers have yet to be recorded.
  [[nodiscard]] virtual std::int64_t left_over() const = 0;

 protected:
  /// At most kBlock customers.
  virtual void admit(std::size_t customers, bool tagged) = 0;

  Supply supply_;
  Poll poll_;
  Source source_;

 private:
  const Report& report_;
};

/// Where a wait is settled once service starts and nobody is lost, no events are needed: recursions
/// take a block of customers at a time, three to ten times as fast. They meet the same customers as
/// the engine does.
class BlockFlow : public Flow {
 public:
  BlockFlow(const Prepared& prepared, Tallies& tallies, const Report& report)
      : Flow(prepared, report), prepared_(prepared), tallies_(tallies) {}

  [[nodiscard]] double age() const final { return origin_ + clock_.now; }

 protected:
  /// After a block. If it returns true, `now` has become time 0, and the `pending` times that the
  /// flow holds must be set back too.
  bool advance(double now, std::size_t customers, std::size_t pending) {
    if (!clock_.advance(now, customers, pending)) return false;
    source_.rebase(now);
    origin_ += now;
    return true;
  }

  const Prepared& prepared_;
  Tallies& tallies_;

 private:
  Clock clock_;
  double origin_ = 0.0;
};

/// Any system, on the event engine.
std::unique_ptr<Flow> event_flow(const Prepared& prepared, Recorder& recorder,
                                 const Report& report);

/// One class, through single servers in series; the last may have copies. Null for other systems.
std::unique_ptr<Flow> series_flow(const Prepared& prepared, Tallies& tallies, const Report& report);

/// Classes at one station that interrupts nobody. Null for other systems.
std::unique_ptr<Flow> classes_flow(const Prepared& prepared, Tallies& tallies,
                                   const Report& report);

}  // namespace sojourn::detail::events
