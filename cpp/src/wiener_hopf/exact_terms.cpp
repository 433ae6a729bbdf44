#include "wiener_hopf/exact_terms.hpp"

#include <algorithm>
#include <cmath>

#include "lattice.hpp"

namespace sojourn::detail {
namespace {

using Function = void (FullLaw::*)(Points, Values) const;

// The sum over the atoms of their mass times a function of the other law, taken at place(atom).
template <typename Place>
double weighted(const std::vector<Atom>& atoms, const FullLaw& other, Function function,
                const Place& place) {
  std::vector<double> points(atoms.size());
  std::vector<double> values(atoms.size());
  for (std::size_t i = 0; i < atoms.size(); ++i) points[i] = place(atoms[i].at);
  if (!points.empty()) (other.*function)(points, values);
  double total = 0.0;
  for (std::size_t i = 0; i < atoms.size(); ++i) total += atoms[i].mass * values[i];
  return total;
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

void ExactTerms::simplify() {
  const bool x_will_do = x.rest() == 0.0;
  if (y.rest() == 0.0 && !(x_will_do && x.atoms.size() < y.atoms.size())) {
    x.atoms.clear();
  } else if (x_will_do) {
    y.atoms.clear();
  }
}

double ExactTerms::tail(double t) const {
  if (subtract) {
    return echoes.tail(t) +
           weighted(y.atoms, *x.law, &FullLaw::survival,
                    [t](double at) { return (t + at) * (1 + kTie); }) +
           (weighted(x.atoms, *y.law, &FullLaw::cdf,
                     [t](double at) { return at - t - (kTie * (t + at)) - 1e-300; }) -
            both_exact(*this, t));
  }
  const auto left = [t](double at) { return t - at + (kTie * (t + at)); };
  return weighted(y.atoms, *x.law, &FullLaw::survival, left) +
         (weighted(x.atoms, *y.law, &FullLaw::survival, left) - both_exact(*this, t));
}

double ExactTerms::density(double t) const {
  const double sign = subtract ? -1.0 : 1.0;
  return echoes.density(t) +
         weighted(y.atoms, *x.law, &FullLaw::density, [&](double at) { return t - (sign * at); }) +
         weighted(x.atoms, *y.law, &FullLaw::density, [&](double at) { return sign * (t - at); });
}

}  // namespace sojourn::detail
