#include "fft.hpp"

#include <algorithm>

// A private namespace keeps this copy apart from any other pocketfft in the same program.
#define pocketfft sojourn_pocketfft
#define POCKETFFT_CACHE_SIZE 32
#define POCKETFFT_NO_MULTITHREADING
#include <sojourn_pocketfft.h>

namespace sojourn::detail {
namespace {

using Plan = pocketfft::detail::pocketfft_r<double>;

// A plan is as large as its data, so only short ones are worth keeping.
constexpr std::size_t kLongestCachedPlan = std::size_t{1} << 18U;

void transform(std::span<double> values, double scale, bool forward) {
  if (values.size() <= kLongestCachedPlan) {
    pocketfft::detail::get_plan<Plan>(values.size())->exec(values.data(), scale, forward);
  } else {
    Plan(values.size()).exec(values.data(), scale, forward);
  }
}

}  // namespace

std::size_t fast_length(std::size_t n) {
  return 2 * pocketfft::detail::util::good_size_real(std::max<std::size_t>(1, (n + 1) / 2));
}

void forward_fft(std::span<double> values) { transform(values, 1.0, true); }

void inverse_fft(std::span<double> spectrum) {
  transform(spectrum, 1.0 / static_cast<double>(spectrum.size()), false);
}

void multiply_spectra(std::span<double> spectrum, std::span<const double> factor) {
  spectrum.front() *= factor.front();
  spectrum.back() *= factor.back();
  for (std::size_t k = 1; k + 1 < spectrum.size(); k += 2) {
    const double re = (spectrum[k] * factor[k]) - (spectrum[k + 1] * factor[k + 1]);
    spectrum[k + 1] = (spectrum[k] * factor[k + 1]) + (spectrum[k + 1] * factor[k]);
    spectrum[k] = re;
  }
}

}  // namespace sojourn::detail
