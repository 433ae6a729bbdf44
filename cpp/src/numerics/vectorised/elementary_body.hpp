// The source of elementary.hpp, included by one file for each instruction set. The functions have
// internal linkage, so that the linker cannot hand wide code to a baseline caller.
#pragma once

#include <complex>
#include <cstddef>
#include <xsimd/xsimd.hpp>

namespace sojourn::detail {

struct ElementaryKernels {
  void (*exp)(double*, std::size_t);
  void (*log)(double*, std::size_t);
  void (*complex_exp)(std::complex<double>*, std::size_t);
  void (*complex_log)(std::complex<double>*, std::size_t);
};
extern const ElementaryKernels kAvx2Elementary;

namespace {

using Reals = xsimd::batch<double>;
using Complexes = xsimd::batch<std::complex<double>>;

// The last few values are padded, so that a result does not depend on its place in the array.
template <auto function, typename Number>
void change_each(Number* values, std::size_t count) {
  using Batch = xsimd::batch<Number>;
  std::size_t done = 0;
  for (; done + Batch::size <= count; done += Batch::size) {
    function(Batch::load_unaligned(values + done)).store_unaligned(values + done);
  }
  if (done == count) return;
  Number last[Batch::size];  // NOLINT(modernize-avoid-c-arrays): std::array's code is shared
  for (std::size_t i = 0; i < Batch::size; ++i) last[i] = values[done + (i % (count - done))];
  function(Batch::load_unaligned(last)).store_unaligned(last);
  for (std::size_t i = done; i < count; ++i) values[i] = last[i - done];
}

inline Reals real_exp(Reals x) { return xsimd::exp(x); }
inline Reals real_log(Reals x) { return xsimd::log(x); }

inline Complexes complex_exp(const Complexes& z) {
  const Reals size = xsimd::exp(z.real());
  const auto [sine, cosine] = xsimd::sincos(z.imag());
  return {size * cosine, size * sine};
}

inline Complexes complex_log(const Complexes& z) {
  const Reals x = z.real(), y = z.imag();
  return {0.5 * xsimd::log((x * x) + (y * y)), xsimd::atan2(y, x)};
}

constexpr ElementaryKernels kElementary{change_each<real_exp>, change_each<real_log>,
                                        change_each<complex_exp>, change_each<complex_log>};

}  // namespace
}  // namespace sojourn::detail
