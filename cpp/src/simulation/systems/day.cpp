#include "simulation/systems/day.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <stdexcept>
#include <utility>

#include "simulation/checks.hpp"
#include "simulation/events/engine.hpp"
#include "simulation/statistics/warmup.hpp"
#include "simulation/systems/ledger.hpp"
#include "sojourn/errors.hpp"

namespace sojourn::detail::events {
namespace {

/// With cells 1.6% wide, a share read between their edges is within about 2e-5.
constexpr int kFewestDayBits = 6;
/// The most days that the customers of a periodic day are given to leave.
constexpr int kLongestRunOut = 100'000;

std::vector<LawPtr> laws_of(const Day& day) {
  if (day.periods.empty() || !(day.interval > 0 && day.interval < kNever) || day.capacity < 1) {
    throw std::invalid_argument("a day needs a period, a finite interval above 0, and some room");
  }
  std::vector<LawPtr> laws{day.patience, day.busyness};
  for (const Period& period : day.periods) {
    check_service(period.service);
    if (!(period.arrivals >= 0 && period.arrivals < kNever && period.service->mean() > 0) ||
        period.servers < 0) {
      throw std::invalid_argument(
          "a period needs finite arrivals and servers of 0 or more, and service that takes time");
    }
    laws.push_back(period.service);
  }
  std::ranges::for_each(laws, check_time);
  return laws;
}

/// One stream's days, one after another.
class Rota {
 public:
  Rota(const Day& day, const Samplers& samplers, const Cells& cells, const Report& report)
      : ledger(day.periods.size(), cells, samplers.kernels()),
        day_(day),
        report_(report),
        nodes_{{.servers = 0, .capacity = day.capacity}},
        engine_(nodes_, 1, nullptr, ledger, [&report] { report(0); }),
        gaps_(samplers.exponentials(0)),
        patience_(samplers.times(day.patience, 1)),
        second_patience_(samplers.times(day.patience, 2)),
        lot_(samplers.uniforms(3)),
        busyness_(samplers.counts(day.busyness, 4)),
        shift_{day.handover, lot_} {
    if (day.patience) shift_.patience = [this] { return second_patience_.next(); };
    std::map<const Law*, std::size_t> known;
    for (const Period& period : day.periods) {
      const auto [place, fresh] = known.try_emplace(period.service.get(), works_.size());
      if (fresh) works_.push_back(samplers.times(period.service, 5 + works_.size()));
      services_.emplace_back(place->second, period.service->mean());
    }
  }

  void draw_from(Stretch stretch) {
    for (Stock* stock : {&gaps_, &patience_, &second_patience_, &lot_, &busyness_}) {
      stock->begin(stretch, 0);
    }
    for (Stock& stock : works_) stock.begin(stretch, 0);
  }

  void draw_busyness() { factor_ = busyness_ ? busyness_.next() : 1.0; }

  void pass_day(bool counted) {
    bool opens = !day_.periodic;
    for (std::size_t k = 0; k < day_.periods.size(); ++k) {
      pass_period(k, counted, opens);
      opens = !day_.periodic && (day_.periods[k].closes || k + 1 == day_.periods.size());
      if (opens) close();
    }
  }

  /// Goes on round the clock until those counted have left.
  void run_out() {
    for (int days = 0; engine_.tagged() > 0; ++days) {
      for (std::size_t k = 0; k < day_.periods.size() && engine_.tagged() > 0; ++k) {
        pass_period(k, false, false);
      }
      if (days == kLongestRunOut) throw_stranded();
    }
  }

  /// Empties the system, for the next replication.
  void clear() {
    engine_.staff(kUnlimited, shift_);
    close();
  }

  Ledger ledger;

 private:
  void pass_period(std::size_t k, bool counted, bool opens) {
    const Period& period = day_.periods[k];
    const auto [stock, mean] = services_[k];
    const auto enter = [&, stock = stock, mean = mean](std::uint64_t tag) {
      engine_.enter(0, tag, works_[stock].next() / mean, patience_ ? patience_.next() : kNever);
    };
    engine_.rebase_if_cheap();
    ledger.open(engine_.age());
    engine_.set_pace(mean);
    engine_.staff(period.servers, shift_);
    const double began = engine_.now();
    for (std::int64_t i = 0; opens && i < day_.present; ++i) {
      engine_.advance(began, Phase::arrival);
      enter(0);
    }
    const double gap = day_.interval / (period.arrivals * factor_);
    std::size_t arrivals = 0;
    for (double time = gap * gaps_.next(); time < day_.interval; time += gap * gaps_.next()) {
      engine_.advance(began + time, Phase::arrival);
      enter(counted ? k + 1 : 0);
      ++arrivals;
    }
    engine_.advance(began + day_.interval, Phase::staffing);
    if (counted) ledger.close(k, engine_.age());
    report_(counted ? arrivals : 0);
  }

  void close() {
    engine_.drain();
    if (ledger.present() > 0) throw_stranded();
  }

  [[noreturn]] static void throw_stranded() {
    throw UnstableQueueError("some customers are never served; add servers, or give a patience");
  }

  const Day& day_;
  const Report& report_;
  std::vector<Node> nodes_;
  Engine engine_;
  Stock gaps_, patience_, second_patience_, lot_, busyness_;
  Shift shift_;
  std::vector<Stock> works_;
  std::vector<std::pair<std::size_t, double>> services_;  ///< Each period's stock, and its mean.
  double factor_ = 1.0;
};

}  // namespace

Days::Days(Day day, std::uint64_t seed, const MakeSampler& make)
    : day_(std::move(day)),
      samplers_(laws_of(day_), make, seed),
      cells_(day_.periods[0].service->mean(),
             Cells::bits_for(day_.periods.size(), kFewestDayBits)) {}

Plan Days::plan(std::int64_t customers, std::optional<std::int64_t> warmup, std::uint64_t round,
                const Poll& poll) const {
  // A period costs about as much as an arrival, so a day with next to none is not run for ever.
  const auto periods = static_cast<double>(day_.periods.size());
  Outlook outlook;
  double arrivals = 0.0;
  for (const Period& period : day_.periods) {
    arrivals += period.arrivals;
    outlook.turnover =
        std::max(outlook.turnover, turnover(*period.service, periods * day_.interval));
  }
  const double each = std::max(arrivals, periods);
  const auto days = [&](double count) {
    return static_cast<std::int64_t>(std::ceil(count / each));
  };
  const auto in_batch = days(static_cast<double>(customers) / kBatches);
  if (!day_.periodic) return {in_batch * std::int64_t{kBatches}, 0, kBatches, round};

  outlook.cost = 16 * each;
  const Report report = [&](std::size_t /*counted*/) {
    if (poll) poll();
  };
  Rota pilot(day_, samplers_, cells_, report);
  const std::int64_t total = std::max<std::int64_t>(in_batch * std::int64_t{kBatches}, 64);
  const double needed = detect_warmup(outlook, total, [&](Stretch stretch, std::int64_t group) {
    pilot.draw_from(stretch);
    double present = 0.0;
    for (std::int64_t i = 0; i < group; ++i) {
      pilot.pass_day(false);
      present += pilot.ledger.present();
    }
    return present;
  });
  if (warmup) warmup = days(static_cast<double>(*warmup));
  Plan plan = make_plan(outlook, total, std::ceil(needed), warmup, round);
  // With busyness every day counted has its own warm-up, so fewer days must do if that is long.
  const std::int64_t cost = day_.busyness ? 1 + (plan.warmup / 16) : 1;
  plan.customers = std::max<std::int64_t>(in_batch / cost, 1) * std::int64_t{kBatches};
  // Batches that follow one another must be long beside the day's memory, or be run apart.
  if (day_.busyness || (plan.settled && in_batch < plan.warmup)) plan.streams = kBatches;
  return plan;
}

Record Days::run(const Plan& plan, const Execution& execution) const {
  Record record(day_.periods.size());
  run_streams(plan, execution, [&](Stream stream, const Report& report) {
    Rota rota(day_, samplers_, cells_, report);
    // One factor holds through a warm-up, so with busyness each day counted needs its own.
    const bool apart = !day_.periodic || day_.busyness;
    const auto warm_up = [&] {
      rota.draw_busyness();
      for (std::int64_t i = 0; i < plan.warmup; ++i) rota.pass_day(false);
    };
    rota.draw_from({Stretch::warmup, plan.round, stream.first});
    if (!apart) warm_up();
    for (std::size_t b = stream.first; b < stream.end; ++b) {
      rota.draw_from({Stretch::counted, plan.round, b});
      for (std::int64_t i = 0; i < plan.customers_in(b); ++i) {
        if (apart) warm_up();
        rota.pass_day(true);
        if (!apart) continue;
        rota.run_out();
        rota.clear();
      }
      if (b + 1 == stream.end) rota.run_out();
      rota.ledger.take(record, b);
    }
  });
  return record;
}

}  // namespace sojourn::detail::events
