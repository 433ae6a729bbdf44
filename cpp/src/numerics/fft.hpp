// Fast Fourier transforms: the one place that knows pocketfft.
#pragma once

#include <complex>
#include <cstddef>
#include <memory>
#include <span>

namespace sojourn::detail {

/// An even length, n or a little more, whose transform is fast.
std::size_t fast_length(std::size_t n);

/// Replaces n real values (n even) by their transform sum_j x_j exp(-2 pi i j k / n), packed as
/// r_0, r_1, i_1, ..., r_(n/2-1), i_(n/2-1), r_(n/2).
void forward_fft(std::span<double> values);

/// Undoes forward_fft, scaling included.
void inverse_fft(std::span<double> spectrum);

/// Multiplies one packed spectrum by another of the same length, in place.
void multiply_spectra(std::span<double> spectrum, std::span<const double> factor);

/// Adds the product of two packed spectra to a third.
void add_product(std::span<double> total, std::span<const double> a, std::span<const double> b);

/// Complex transforms of one length, in place. Neither direction scales.
class ComplexFft {
 public:
  explicit ComplexFft(std::size_t length);
  void forward(std::span<std::complex<double>> values) const;
  void backward(std::span<std::complex<double>> values) const;

 private:
  struct Plan;
  std::shared_ptr<const Plan> plan_;
};

}  // namespace sojourn::detail
