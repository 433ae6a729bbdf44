#include "sojourn/convolution.hpp"

#include <algorithm>
#include <utility>

#include "fft.hpp"

namespace sojourn {
namespace {

// Up to this length of the shorter input, the direct sum beats three transforms.
constexpr std::size_t kDirectLimit = 48;

std::vector<double> padded_spectrum(std::span<const double> values, std::size_t length) {
  std::vector<double> spectrum(length);
  std::ranges::copy(values, spectrum.begin());
  detail::forward_fft(spectrum);
  return spectrum;
}

}  // namespace

std::vector<double> convolve(std::span<const double> a, std::span<const double> b) {
  if (a.size() < b.size()) std::swap(a, b);
  if (b.empty()) return {};
  const std::size_t size = a.size() + b.size() - 1;
  if (b.size() <= kDirectLimit) {
    std::vector<double> sum(size);
    for (std::size_t j = 0; j < b.size(); ++j) {
      const double weight = b[j];
      for (std::size_t i = 0; i < a.size(); ++i) sum[i + j] += weight * a[i];
    }
    return sum;
  }
  const std::size_t length = detail::fast_length(size);
  std::vector<double> product = padded_spectrum(a, length);
  detail::multiply_spectra(product, padded_spectrum(b, length));
  detail::inverse_fft(product);
  product.resize(size);
  return product;
}

}  // namespace sojourn
