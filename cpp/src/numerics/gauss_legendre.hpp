#pragma once

#include <cstddef>
#include <vector>

namespace sojourn::detail {

struct Quadrature {
  std::vector<double> nodes, weights;
};

/// The Gauss-Legendre rule on [0, 1], with its nodes ascending.
Quadrature gauss_legendre(std::size_t size);

}  // namespace sojourn::detail
