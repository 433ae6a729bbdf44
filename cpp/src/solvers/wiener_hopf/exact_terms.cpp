#include "solvers/wiener_hopf/exact_terms.hpp"

#include <algorithm>
#include <cmath>

#include "laws/evaluate.hpp"
#include "numerics/floating_point.hpp"
#include "numerics/lattice.hpp"
#include "solvers/wiener_hopf/density_term.hpp"

namespace sojourn::detail {
namespace {

constexpr std::size_t kBatch = std::size_t{1} << 15U;

// Adds, for each time, the sum over the atoms of their mass times a function of the other law at
// place(time, atom). Laws are asked in large batches, since some are slow to call.
template <typename Place>
void add_weighted(const Term& term, const Term& other, BatchFunction function, Points times,
                  Values out, const Place& place) {
  const std::size_t count = term.atoms.size();
  if (count == 0) return;
  const std::size_t batch = (kBatch / count) + 1;
  std::vector<double> points;
  std::vector<double> values;
  for (std::size_t first = 0; first < times.size(); first += batch) {
    points.clear();
    for (const double t : times.subspan(first, std::min(batch, times.size() - first))) {
      for (const Atom& atom : term.atoms) points.push_back(place(t, atom.at));
    }
    values.resize(points.size());
    (*other.law.*function)(points, values);
    for (std::size_t row = 0; row * count < values.size(); ++row) {
      double total = 0.0;
      for (std::size_t i = 0; i < count; ++i)
        total += term.atoms[i].mass * values[(row * count) + i];
      out[first + row] += total;
    }
  }
}

// The probability that both laws fall on their listed atoms, and the result is past t.
double both_exact(const ExactTerms& terms, double t) {
  const std::vector<Atom>& others = terms.y.atoms;
  double total = 0.0;
  double mass = 0.0;
  std::size_t taken = 0;
  for (const auto [at, own] : terms.x.atoms) {
    const double tie = kTie * (t + at);
    for (; taken < others.size(); ++taken) {
      const Atom& other = others[terms.subtract ? taken : others.size() - 1 - taken];
      if (terms.subtract ? other.at > at - t - tie : other.at <= t - at + tie) break;
      mass += other.mass;
    }
    total += own * mass;
  }
  return total;
}

}  // namespace

double Term::rest() const {
  const double left = 1 - total_mass(atoms);
  return left > 1e-12 ? left : 0.0;
}

std::vector<double> Term::tail(double step, std::size_t cells) const {
  if (rest() == 0.0) return std::vector<double>(cells);
  std::vector<double> values = lattice_tail(*law, step, cells);
  double above = 0.0;
  auto atom = atoms.rbegin();
  for (std::size_t k = cells; k-- > 0;) {
    values[k] -= above;
    for (; atom != atoms.rend() && atom->at / step > static_cast<double>(k); ++atom) {
      values[k] -= atom->mass * std::min((atom->at / step) - static_cast<double>(k), 1.0);
      above += atom->mass;
    }
  }
  return values;
}

std::vector<double> Term::pmf(double step, std::size_t cells) const {
  std::vector<double> values = tail(step, cells);
  for (std::size_t k = cells; k-- > 0;) values[k] = (k == 0 ? rest() : values[k - 1]) - values[k];
  return values;
}

std::vector<double> Term::pmf_up_to(double longest, double step) const {
  double beyond = evaluate(*law, &Law::survival, longest * (1 + kTie));
  for (const auto [at, mass] : atoms) beyond -= at > longest * (1 + kTie) ? mass : 0.0;
  std::vector<double> values = tail(step, static_cast<std::size_t>(longest / step));
  // The last cell has what is left of the area.
  CompensatedSum area;
  area.add((tail(longest, 1).front() - beyond) * longest / step);
  for (double& value : values) area.add(-(value -= beyond));
  values.insert(values.end(), {area.value(), 0.0});
  for (std::size_t k = values.size(); k-- > 0;) {
    values[k] = (k == 0 ? rest() - beyond : values[k - 1]) - values[k];
  }
  return values;
}

void ExactTerms::simplify() {
  const bool x_will_do = x.rest() == 0.0;
  if (y.rest() == 0.0 && !(x_will_do && x.atoms.size() < y.atoms.size())) {
    x.atoms.clear();
  } else if (x_will_do) {
    y.atoms.clear();
  }
}

std::vector<double> ExactTerms::tail(Points times) const {
  std::vector<double> out(times.size());
  if (empty()) return out;
  if (integrated > 0) out = density_term(x, y, integrated, times);
  for (std::size_t i = 0; i < times.size(); ++i)
    out[i] += kinks.tail(times[i]) - both_exact(*this, times[i]);
  if (subtract) {
    add_weighted(x, y, &FullLaw::cdf, times, out,
                 [](double t, double at) { return at - t - (kTie * (t + at)) - 1e-300; });
    add_weighted(y, x, &FullLaw::survival, times, out,
                 [](double t, double at) { return (t + at) * (1 + kTie); });
  } else {
    const auto left = [](double t, double at) { return t - at + (kTie * (t + at)); };
    add_weighted(x, y, &FullLaw::survival, times, out, left);
    add_weighted(y, x, &FullLaw::survival, times, out, left);
  }
  return out;
}

std::vector<double> ExactTerms::density(Points times) const {
  std::vector<double> out(times.size());
  for (std::size_t i = 0; i < times.size(); ++i) out[i] = kinks.density(times[i]);
  if (integrated > 0) {
    // A difference quotient stays finite where the densities do not.
    std::vector<double> ends;
    for (const double t : times) {
      const double half = 1e-6 * (integrated + t);
      ends.insert(ends.end(), {std::max(t - half, 0.0), t + half});
    }
    const std::vector<double> tails = density_term(x, y, integrated, ends);
    for (std::size_t i = 0; i < ends.size(); i += 2) {
      out[i / 2] += std::max(tails[i] - tails[i + 1], 0.0) / (ends[i + 1] - ends[i]);
    }
  }
  const double sign = subtract ? -1.0 : 1.0;
  add_weighted(y, x, &FullLaw::density, times, out,
               [&](double t, double at) { return t - (sign * at); });
  add_weighted(x, y, &FullLaw::density, times, out,
               [&](double t, double at) { return sign * (t - at); });
  return out;
}

}  // namespace sojourn::detail
