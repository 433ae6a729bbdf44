// Bin-by-bin arithmetic on the packed spectra of fft.hpp.
#pragma once

#include <cmath>
#include <complex>
#include <cstddef>
#include <span>

namespace sojourn::detail {

using Complex = std::complex<double>;

/// Bin k, from 0 to half the length.
inline Complex bin(std::span<const double> spectrum, std::size_t k) {
  if (k == 0) return spectrum.front();
  if (2 * k == spectrum.size()) return spectrum.back();
  return {spectrum[(2 * k) - 1], spectrum[2 * k]};
}

/// Replaces each bin k by change(k, value).
template <typename Change>
void change_bins(std::span<double> spectrum, const Change& change) {
  const std::size_t half = spectrum.size() / 2;
  spectrum.front() = change(std::size_t{0}, Complex(spectrum.front())).real();
  for (std::size_t k = 1; k < half; ++k) {
    const Complex value = change(k, Complex(spectrum[(2 * k) - 1], spectrum[2 * k]));
    spectrum[(2 * k) - 1] = value.real();
    spectrum[2 * k] = value.imag();
  }
  spectrum.back() = change(half, Complex(spectrum.back())).real();
}

/// The principal logarithm, without the library's slow care for a modulus near 1.
inline Complex logarithm(Complex z) {
  return {0.5 * std::log((z.real() * z.real()) + (z.imag() * z.imag())),
          std::atan2(z.imag(), z.real())};
}

/// log(1 + z), accurate for small z.
inline Complex log1p(Complex z) {
  const double x = z.real();
  const double y = z.imag();
  const double size = (x * x) + (y * y);
  if (size < 1e-8) return z * (1.0 + z * (-0.5 + z * ((1.0 / 3) - (0.25 * z))));
  const double modulus =
      size < 0.25 ? std::log1p((2 * x) + size) : std::log(((1 + x) * (1 + x)) + (y * y));
  return {0.5 * modulus, std::atan2(y, 1 + x)};
}

/// exp(z) - 1, accurate for small z.
inline Complex expm1(Complex z) {
  if ((z.real() * z.real()) + (z.imag() * z.imag()) < 1e-8) {
    return z * (1.0 + z * (0.5 + z * ((1.0 / 6) + (z / 24.0))));
  }
  const double grown = std::expm1(z.real());
  const double sine = std::sin(0.5 * z.imag());
  const double cosine = std::cos(0.5 * z.imag());
  return {grown - (2 * sine * sine * (1 + grown)), 2 * sine * cosine * (1 + grown)};
}

/// 1 - exp(-i angle), accurate for small angles.
inline Complex chord(double angle) {
  const double sine = std::sin(0.5 * angle);
  return {2 * sine * sine, 2 * sine * std::cos(0.5 * angle)};
}

}  // namespace sojourn::detail
