#pragma once

#include <span>
#include <vector>

namespace sojourn {

/// The full linear convolution, of length a.size() + b.size() - 1; empty if either input is.
/// Short inputs are summed directly. Long ones go through a real FFT, whose rounding error is about
/// 1e-16 times the product of the inputs' Euclidean norms, in every entry.
std::vector<double> convolve(std::span<const double> a, std::span<const double> b);

}  // namespace sojourn
