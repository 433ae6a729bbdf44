#include "simulation/statistics/summary.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "simulation/statistics/trust.hpp"

namespace sojourn::detail {
namespace {

/// The largest relative error that the 99% interval allows. Against a true value that is small but
/// not 0, an estimate of 0 errs by 1.
double relative_reach(const Estimate& estimate) {
  if (std::isinf(estimate.value) || estimate.standard_error == 0) return 0.0;
  if (estimate.value == 0) return 1.0;
  return std::max((estimate.value / estimate.interval99.low) - 1,
                  1 - (estimate.value / estimate.interval99.high));
}

/// The mean of something never seen, at most `size` in each episode that it would take.
Estimate unseen_mean(double size, double grain) { return scaled(probability({}, grain), size); }

Estimate at_most_one(Estimate estimate) {
  for (double* x : {&estimate.value, &estimate.interval95.low, &estimate.interval95.high,
                    &estimate.interval99.low, &estimate.interval99.high}) {
    *x = std::min(*x, 1.0);
  }
  return estimate;
}

}  // namespace

Summary summarize(const Outlook& outlook, const Cells& cells, const Batches& batches,
                  bool settled) {
  const auto counts = [&](Sum sum) { return series(batches, sum); };
  const auto times = [&](Sum sum) { return series(batches, sum) * outlook.tick.time(1.0); };
  const Series arrivals = counts(kArrivals);
  const Series admitted = arrivals - counts(kRefused);
  const Series served = admitted - counts(kAbandoned);
  const Series waits = times(kWait);
  const Series elapsed =
      misses_long_gaps(outlook, total(arrivals)) ? arrivals * outlook.gap : times(kElapsed);
  const Series in_line = waits + times(kWastedWait);
  const Series busy = times(kWork) + times(kOtherWork);
  if (total(served) == 0) {
    throw std::invalid_argument("none of the customers counted was served; raise customers");
  }

  std::vector<double> edges = cells.edges();
  if (!outlook.tick.is_one()) {
    for (double& edge : edges) edge = outlook.tick.time(edge);
  }
  const double longest = outlook.longest_wait;
  Histogram wait = make_histogram(rows(batches, &Batch::wait), edges, arrivals, {0.0, longest});
  Histogram sojourn = make_histogram(rows(batches, &Batch::sojourn), edges, arrivals,
                                     {outlook.service.low, longest + outlook.service.high});
  // Congestion that the run never saw would come in episodes of about a turnover.
  const double grain = std::min(
      1.0, std::max({wait.grain, sojourn.grain,
                     std::max(1.0, std::sqrt(outlook.turnover * outlook.visits)) / total(served)}));
  wait.grain = sojourn.grain = grain;

  const bool infinite = outlook.wait_infinite_from == 1;
  const auto mean = [&](const Series& above, const Series& below) {
    return infinite ? exactly(kNever) : magnitude(ratio(above, below));
  };
  const auto share = [&](Sum sum, const Series& among, bool possible) {
    return possible ? probability(ratio(counts(sum), among), grain) : exactly(0.0);
  };
  const bool unseen = total(waits) == 0 && longest > 0 && !infinite;
  wait.mean =
      unseen ? unseen_mean(std::min(longest, outlook.mean_service), grain) : mean(waits, served);
  sojourn.mean = mean(waits + times(kWork), served);

  Summary summary{
      .simulation = {.wait = SimulatedTime(nullptr),
                     .sojourn = SimulatedTime(nullptr),
                     .p_wait = share(kDelayed, admitted, outlook.lines_form),
                     .p_abandon = share(kAbandoned, admitted, outlook.abandons),
                     .p_block = share(kRefused, arrivals, outlook.refuses),
                     .utilization = at_most_one(magnitude(ratio(busy, elapsed * outlook.servers))),
                     .throughput = magnitude(ratio(served, elapsed)),
                     .mean_in_system = mean(in_line + times(kWork), elapsed),
                     .mean_in_queue = unseen ? scaled(wait.mean, 1 / outlook.gap)
                                             : mean(in_line + times(kOtherWait), elapsed),
                     .warnings = {}},
      .wait = std::make_shared<const Histogram>(std::move(wait)),
      .sojourn = std::make_shared<const Histogram>(std::move(sojourn))};
  Simulation& result = summary.simulation;
  result.wait = SimulatedTime(summary.wait);
  result.sojourn = SimulatedTime(summary.sojourn);

  const bool stranded = total(counts(kStranded)) > 0;
  const Series figure = outlook.by_sojourn ? in_line + times(kWork) : in_line;
  Doubts doubts = assess(outlook, figure, arrivals, 1 / grain, settled && !stranded);
  if (stranded) {
    doubts.warnings.emplace_back(
        "some customers were still there long after the run had ended, and are left out; if the "
        "line keeps growing, add servers, a capacity or a patience");
  }
  // The number of busy servers spreads over about the square root of its mean, so a shift of that
  // mean moves the probabilities of the number present this much.
  const double presence = reach(result.utilization) * outlook.servers /
                          std::sqrt(std::max(1.0, result.utilization.value * outlook.servers));
  const double of_means = outlook.by_sojourn
                              ? relative_reach(summary.sojourn->mean)
                              : std::max(relative_reach(summary.wait->mean), presence);
  result.error = doubts.widen(
      std::max({of_means, summary.wait->widest_reach(), summary.sojourn->widest_reach(),
                reach(result.p_wait), reach(result.p_abandon), reach(result.p_block)}));
  result.warnings = std::move(doubts.warnings);
  summary.converging = !doubts.too_short && !doubts.heavy_tailed && (!unseen || outlook.by_sojourn);
  return summary;
}

Histogram summarize_presence(const Outlook& outlook, const Batches& batches, std::int64_t ignored,
                             double grain) {
  const auto skip = static_cast<std::size_t>(ignored);
  std::array<Row, kBatches> beyond;
  Series elapsed{}, area{};
  for (std::size_t b = 0; b < kBatches; ++b) {
    const Row& row = batches[b].states;
    for (std::size_t present = row.first; present < row.end(); ++present) {
      const double time = row.weights[present - row.first];
      const std::size_t count = present - std::min(present, skip);
      beyond[b].at(count) += time;
      elapsed[b] += time;
      area[b] += time * static_cast<double>(count);
    }
  }
  const Series arrivals = series(batches, kArrivals);
  if (misses_long_gaps(outlook, total(arrivals))) {  // During those, nobody is present.
    const Series expected = arrivals * (outlook.gap / outlook.tick.time(1.0));
    Series empty = expected - elapsed;
    for (std::size_t b = 0; b < kBatches; ++b) empty[b] += beyond[b].at(0);
    if (total(empty) > 0) {
      for (std::size_t b = 0; b < kBatches; ++b) beyond[b].at(0) = empty[b];
      elapsed = expected;
    }
  }
  const double highest = outlook.most_present - static_cast<double>(ignored);
  std::array<Tally, kBatches> tallies;
  Rows each{};
  for (std::size_t b = 0; b < kBatches; ++b) {
    tallies[b] = Tally(std::exchange(beyond[b], {}));
    each[b] = &tallies[b];
  }
  Histogram counts = make_histogram(each, {}, elapsed, {0.0, highest});
  counts.grain = std::max(counts.grain, grain);
  if (outlook.wait_infinite_from == 1) {
    counts.mean = exactly(kNever);
  } else {
    counts.mean =
        total(area) == 0 && highest > 0 ? unseen_mean(1.0, grain) : magnitude(ratio(area, elapsed));
  }
  return counts;
}

Slope summarize_slope(const Outlook& outlook, const Batches& batches, bool of_service,
                      bool settled) {
  const Series arrivals = series(batches, kArrivals);
  const Series slopes = series(batches, kSlope);
  const double mean = of_service ? outlook.mean_service : outlook.gap;
  const Ratio slope = ratio(slopes * (outlook.tick.time(1.0) / mean), arrivals);
  Slope result{magnitude(slope), assess(outlook, slopes, arrivals, kNever, settled).warnings};
  if (result.warnings.empty() && slope.value == 0 && outlook.longest_wait > 0) {
    result.warnings.push_back(std::string(kFewSpells) + "; raise customers");
  }
  return result;
}

}  // namespace sojourn::detail
