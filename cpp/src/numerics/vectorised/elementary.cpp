#include "numerics/vectorised/elementary.hpp"

// A namespace of its own keeps this copy of xsimd from any other that a program links.
#define xsimd sojourn_xsimd_baseline
#include "numerics/vectorised/elementary_body.hpp"

namespace sojourn::detail {
namespace {

const ElementaryKernels& fastest() {
#ifdef SOJOURN_WIDE_KERNELS
  if (xsimd::available_architectures().fma3_avx2) return kAvx2Elementary;
#endif
  return kElementary;
}

}  // namespace

void take_exponentials(std::span<double> values) { fastest().exp(values.data(), values.size()); }

void take_logarithms(std::span<double> values) { fastest().log(values.data(), values.size()); }

void take_exponentials(std::span<std::complex<double>> values) {
  fastest().complex_exp(values.data(), values.size());
}

void take_logarithms(std::span<std::complex<double>> values) {
  fastest().complex_log(values.data(), values.size());
}

}  // namespace sojourn::detail
