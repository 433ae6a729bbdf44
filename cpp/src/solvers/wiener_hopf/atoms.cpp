#include "solvers/wiener_hopf/atoms.hpp"

#include <algorithm>
#include <functional>
#include <iterator>

namespace sojourn::detail {

double total_mass(const std::vector<Atom>& atoms) {
  double total = 0.0;
  for (const Atom& atom : atoms) total += atom.mass;
  return total;
}

std::vector<Atom> large_atoms(const std::vector<Atom>& atoms, std::size_t most) {
  constexpr double kSmallest = 1.0 / (1U << 15U);
  if (atoms.size() <= std::min<std::size_t>(most, 1024) && total_mass(atoms) > kSmallest) {
    return atoms;
  }
  std::vector<Atom> large;
  std::ranges::copy_if(atoms, std::back_inserter(large),
                       [](const Atom& atom) { return atom.mass >= kSmallest; });
  if (large.size() > most) {
    std::ranges::stable_sort(large, std::greater{}, &Atom::mass);
    large.resize(most);
    std::ranges::sort(large, {}, &Atom::at);
  }
  return large;
}

std::vector<Atom> combined_atoms(const std::vector<Atom>& x, const std::vector<Atom>& y,
                                 double sign) {
  std::vector<Atom> all;
  for (const Atom& second : y) {
    for (const Atom& first : x) {
      const double at = first.at + (sign * second.at);
      if (at > 2 * kTie * first.at) all.push_back({.at = at, .mass = first.mass * second.mass});
    }
  }
  std::ranges::sort(all, {}, &Atom::at);
  std::vector<Atom> merged;
  for (const Atom& atom : all) {
    if (!merged.empty() && atom.at - merged.back().at <= kTie * atom.at) {
      merged.back().mass += atom.mass;
    } else {
      merged.push_back(atom);
    }
  }
  return merged;
}

}  // namespace sojourn::detail
