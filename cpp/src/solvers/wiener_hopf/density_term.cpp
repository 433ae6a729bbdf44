// The integral is Stieltjes's, of X's tail against Y's cdf. Both are bounded, and being monotone
// they can hide no narrow peak between the nodes.
#include "solvers/wiener_hopf/density_term.hpp"

#include <algorithm>
#include <cmath>

#include "laws/evaluate.hpp"
#include "numerics/quadrature.hpp"
#include "numerics/refinement.hpp"

namespace sojourn::detail {
namespace {

constexpr std::size_t kNodes = ChebyshevRule::size;
constexpr double kDensityTolerance = 1e-10;
constexpr std::size_t kTimesAtOnce = 32, kMostHalvings = 400;

// The gaps end + length v^4, which crowd towards the rough point at `end`.
struct Approach : Subinterval {
  std::size_t time = 0;
  double end = 0.0, length = 0.0, value = 0.0;

  [[nodiscard]] Approach part(const Subinterval& interval) const {
    return {interval, time, end, length};
  }
};

// A law's cdf or its tail, less its atoms.
std::vector<double> without_atoms(const Term& term, bool upper, std::vector<double> x) {
  std::vector<double> taken(x.size());
  for (const auto [at, mass] : term.atoms) {
    for (std::size_t i = 0; i < x.size(); ++i) {
      if (std::abs(x[i] - at) < kTie * at) x[i] = at * (1 + kTie);
      if ((at > x[i]) == upper) taken[i] += mass;
    }
  }
  std::vector<double> values = evaluate(*term.law, upper ? &Law::survival : &Law::cdf, x);
  for (std::size_t i = 0; i < x.size(); ++i) values[i] -= taken[i];
  return values;
}

void integrate_approaches(const Term& x, const Term& y, Points times,
                          std::span<Approach* const> panels) {
  const ChebyshevRule& rule = chebyshev_rule();
  std::vector<double> gaps, services;
  for (const Approach* panel : panels) {
    for (const double node : rule.nodes) {
      const double v = panel->from + ((panel->to - panel->from) * node);
      gaps.push_back(panel->end + (panel->length * (v * v) * (v * v)));
      services.push_back(times[panel->time] + gaps.back());
    }
  }
  const std::vector<double> cdfs = without_atoms(y, false, std::move(gaps));
  const std::vector<double> tails = without_atoms(x, true, std::move(services));
  for (std::size_t first = 0; Approach* panel : panels) {
    const double *cdf = &cdfs[first], *tail = &tails[first];
    double sum = 0.0;
    for (std::size_t i = 0; i < kNodes; ++i) {
      double slope = 0.0;
      for (std::size_t j = 0; j < kNodes; ++j) slope += rule.slopes[i][j] * (cdf[j] - cdf[i]);
      sum += rule.weights[i] * (tail[i] - tail[0]) * slope;
    }
    sum += tail[0] * (cdf[kNodes - 1] - cdf[0]);
    panel->value = panel->length > 0 ? sum : -sum;
    panel->doubt = panel->error =
        (ChebyshevRule::misfit(rule.fit(cdf)) * std::abs(tail[kNodes - 1] - tail[0])) +
        (ChebyshevRule::misfit(rule.fit(tail)) * std::abs(cdf[kNodes - 1] - cdf[0]));
    first += kNodes;
  }
}

}  // namespace

std::vector<double> density_term(const Term& x, const Term& y, double longest, Points times) {
  const std::vector<double> own = y.law->break_points();
  std::vector<double> others = x.law->break_points();
  others.push_back(x.law->support().low);
  const double shortest = y.law->support().low;
  std::vector<double> totals(times.size());
  for (std::size_t first = 0; first < times.size(); first += kTimesAtOnce) {
    const Points some = times.subspan(first, std::min(kTimesAtOnce, times.size() - first));
    std::vector<Approach> panels;
    for (std::size_t i = 0; i < some.size(); ++i) {
      const double last =
          std::min({longest, y.law->support().high, x.law->support().high - some[i]});
      std::vector<double> cuts = own;
      for (const double point : others) cuts.push_back(point - some[i]);
      std::erase_if(cuts, [&](double cut) { return cut <= shortest || cut >= last; });
      // Rounding may put the first of the probability just before the law's start.
      cuts.insert(cuts.end(), {shortest * (1 - kTie), last});
      std::ranges::sort(cuts);
      for (std::size_t k = 1; k < cuts.size() && shortest < last; ++k) {
        const double half = (cuts[k] - cuts[k - 1]) / 2;
        panels.push_back({{.to = 1.0}, i, cuts[k - 1], half});
        panels.push_back({{.to = 1.0}, i, cuts[k], -half});
      }
    }
    const std::span<double> sums = std::span(totals).subspan(first, some.size());
    const auto judge = [&] {
      std::ranges::fill(sums, 0.0);
      for (const Approach& panel : panels) sums[panel.time] += panel.value;
      for (Approach& panel : panels) {
        panel.settled = panel.settled || panel.error <= kDensityTolerance * sums[panel.time] ||
                        panel.error < 1e-18 || panel.to < 1e-4;
      }
    };
    refine(
        panels, kMostHalvings * some.size(), 1e-13,
        [&](auto fresh) { integrate_approaches(x, y, some, fresh); }, judge);
  }
  return totals;
}

}  // namespace sojourn::detail
