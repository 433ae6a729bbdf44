// Elementary functions of whole arrays, in place, with the vector instructions that the processor
// has. They are good to a few units in the last place.
#pragma once

#include <complex>
#include <span>

namespace sojourn::detail {

void take_exponentials(std::span<double> values);
void take_logarithms(std::span<double> values);
void take_exponentials(std::span<std::complex<double>> values);
/// Principal values, with an absolute error. Moduli lie between 1e-150 and 1e150.
void take_logarithms(std::span<std::complex<double>> values);

}  // namespace sojourn::detail
