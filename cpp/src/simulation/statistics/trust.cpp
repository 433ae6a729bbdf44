#include "simulation/statistics/trust.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <sstream>

#include "simulation/recursion/station.hpp"
#include "simulation/statistics/intervals.hpp"

namespace sojourn::detail {
namespace {

/// A run of more customers takes hours.
constexpr double kLongestRun = 1e12;

/// How many long services must coincide to make the line grow: the servers beyond those that the
/// load keeps busy (Scheller-Wolf and Vesilo).
double spare_servers(const Model& model) {
  return static_cast<double>(model.servers) - std::floor(model.erlangs);
}

/// The power at which the survival function falls far out, or infinity.
double tail_index(const Law& law) {
  const std::array x{law.mean() * 1e20, law.mean() * 1e21};
  std::array<double, 2> tail{};
  law.survival(x, tail);
  return tail[1] > 0 ? std::log10(tail[0] / tail[1]) : kNever;
}

/// The share of E[X^k], for k of 1 or 2, from values that n draws are expected to pass under 3
/// times.
double unseen_share(const Law& law, int k, double n) {
  constexpr double kRatio = 1.25;
  std::array<double, 400> x{}, tail{}, loss{};
  for (std::size_t i = 0; i < x.size(); ++i) x[i] = law.mean() * std::pow(kRatio, i);
  law.survival(x, tail);
  law.stop_loss(x, loss);
  std::size_t i = 0;
  while (i + 1 < x.size() && n * tail[i + 1] > 3) ++i;
  const double first = (x[i] * tail[i]) + loss[i];
  if (k == 1) return first / law.mean();
  double second = x[i] * (first + loss[i]);
  for (; i < x.size(); ++i) second += 2 * loss[i] * x[i] * std::log(kRatio);
  return second / law.moment(2);
}

/// How many customers it takes to estimate E[X^k] to about 7%, or infinity.
double customers_for_moment(const Law& law, int k) {
  const double square = law.moment(2 * k);
  if (square == 0) return 0.0;
  return std::isfinite(square) ? 200 * (square / law.moment(k) / law.moment(k) - 1) : kNever;
}

std::string advice(double needed) {
  if (needed > kLongestRun) return "; no run is long enough, so try solve";
  std::ostringstream text;
  text.precision(1);
  text << std::scientific << "; raise customers to " << needed << " or more";
  return text.str();
}

}  // namespace

bool wait_moment_is_infinite(const Model& model, int k) {
  const Law& service = *model.service.law;
  if (model.patience.law || model.capacity == model.servers) return false;
  if (model.capacity != kUnlimited) return model.servers == 1 && std::isinf(service.moment(k));
  if (std::isfinite(service.moment(k + 1))) return false;
  const double spare = spare_servers(model);
  return spare == 1 || tail_index(service) <= 1 + (k / spare) + 1e-9;
}

double Doubts::widen(double error) const {
  if (heavy_tailed) error = (2 * error) + (unseen < 1 ? unseen / (1 - unseen) : kNever);
  return too_short ? std::max(error, 1.0) : error;
}

Doubts assess(const Model& model, const Series& figure, const Series& arrivals, double episodes,
              bool settled) {
  Doubts doubts;
  const Law& service = *model.service.law;
  const double customers = total(arrivals);

  // With one server to spare the mean wait rests on E[S^2]; otherwise the mean sojourn time still
  // rests on E[S]. With two to spare, the mean wait has a variance only if E[S^2.5] is finite.
  const double spare = model.serves_everyone() ? spare_servers(model) : kNever;
  const bool infinite = wait_moment_is_infinite(model, 1);
  const int k = spare == 1 && !infinite ? 2 : 1;
  const double for_tail =
      spare == 2 && tail_index(service) <= 2.5 ? kNever : customers_for_moment(service, k);
  if (for_tail > std::max(customers, 1e4)) {
    doubts.heavy_tailed = true;
    doubts.unseen = unseen_share(service, k, customers);
    if (k == 1 && model.serves_everyone()) doubts.unseen /= 1 - model.load();
    doubts.warnings.push_back(
        std::string("the service law's tail is too heavy for the intervals to be trusted") +
        (infinite ? ", and the mean wait is infinite" : "") +
        (for_tail < kLongestRun ? advice(for_tail)
                                : "; cap or truncate the law, or use solve for one server"));
  }

  // Batches must be long beside the queue's memory, by theory and by the look of the run.
  const double memory = std::max({10 * model.relaxation(), model.turnover(service), 10.0});
  const double for_load = memory * kBatches;
  const Ratio mean = ratio(figure, arrivals);
  const bool drifts = lag_correlation(figure - (arrivals * mean.value)) > 0.7 &&
                      mean.standard_error > 1e-6 * std::abs(mean.value);
  if (!settled || customers < for_load || (!doubts.heavy_tailed && (drifts || episodes < 100))) {
    doubts.too_short = true;
    std::ostringstream text;
    text << "the run is too short for this queue at load " << model.load()
         << ", so its intervals should not be trusted"
         << advice(std::max(2 * for_load, 10 * customers));
    doubts.warnings.push_back(text.str());
  } else if (!doubts.heavy_tailed && mean.standard_error > 0.3 * std::abs(mean.value)) {
    doubts.too_short = true;
    doubts.warnings.push_back(kFewSpells + advice(10 * customers));
  }
  return doubts;
}

bool misses_long_gaps(const Model& model, double customers) {
  return customers_for_moment(*model.interarrival.law, 1) > std::max(customers, 1e4);
}

}  // namespace sojourn::detail
