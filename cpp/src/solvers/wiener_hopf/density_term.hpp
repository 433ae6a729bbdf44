// Where an infinite density in one law meets a kink in the other, P(X - Y > t) has a point that is
// rougher than a kink, and lattices close in on it slowly. So that part is integrated instead.
#pragma once

#include <vector>

#include "solvers/wiener_hopf/exact_terms.hpp"

namespace sojourn::detail {

/// P(X - Y > t, Y <= longest) at each time, where neither is on an atom. The terms must list all
/// their atoms. It is good to about 1e-10 of its size.
std::vector<double> density_term(const Term& x, const Term& y, double longest, Points times);

}  // namespace sojourn::detail
