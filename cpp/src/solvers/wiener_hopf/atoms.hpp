// Lists of atoms, each ascending.
#pragma once

#include <cstddef>
#include <vector>

#include "sojourn/law.hpp"

namespace sojourn::detail {

/// Times this close, relative to their size, are a tie: 0.1 + 0.2 is not past 0.3.
inline constexpr double kTie = 1e-14;

double total_mass(const std::vector<Atom>& atoms);

/// At most `most` atoms, the largest, and none so small that a lattice may as well have it.
std::vector<Atom> large_atoms(const std::vector<Atom>& atoms, std::size_t most);

/// The positive atoms of X + sign Y.
std::vector<Atom> combined_atoms(const std::vector<Atom>& x, const std::vector<Atom>& y,
                                 double sign);

}  // namespace sojourn::detail
