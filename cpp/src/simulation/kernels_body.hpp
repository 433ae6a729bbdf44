// The kernels' source, included by one file for each instruction set. Everything here has internal
// linkage, so that the linker cannot hand wide code to a baseline caller.
#pragma once

#include <numbers>
#include <xsimd/xsimd.hpp>

#include "simulation/kernels.hpp"

namespace sojourn::detail {
namespace {

using Reals = xsimd::batch<double>;
using Words = xsimd::batch<std::uint64_t>;
constexpr std::size_t kStep = Reals::size;
static_assert(Generator::kWidth % kStep == 0);

inline Reals load(const double* from) { return Reals::load_unaligned(from); }
inline Words bits(Reals x) { return xsimd::bitwise_cast<std::uint64_t>(x); }
inline Reals reals(Words x) { return xsimd::bitwise_cast<double>(x); }

/// Natural logarithms of normal positive numbers, to about 1e-12 of their size.
inline Reals logarithm(Reals x) {
  // x = 2^k m with m in [sqrt(1/2), sqrt(2)), and log(m) = 2 atanh((m - 1) / (m + 1)).
  const Words biased = (bits(x) + (bits(Reals(1.0)) - bits(Reals(std::numbers::sqrt2 / 2)))) >> 52;
  const Reals m = reals(bits(x) - (biased << 52) + bits(Reals(1.0)));
  const Reals k = reals(biased | bits(Reals(0x1p52))) - (0x1p52 + 1023);
  const Reals s = (m - 1.0) / (m + 1.0);
  const Reals square = s * s;
  Reals series(2.0 / 13);
  for (int power = 11; power > 0; power -= 2) series = fma(series, square, Reals(2.0 / power));
  return fma(k, Reals(std::numbers::ln2), s * series);
}

#ifdef __AVX512F__
/// The exponential variates -mean log(u). A table of 16 entries, held in registers, replaces the
/// division, which would take longer than all the rest.
class ExponentialOf {
 public:
  explicit ExponentialOf(double mean) : per_octave_(-mean * std::numbers::ln2) {
    double centres[16];
    for (int i = 0; i < 16; ++i) centres[i] = 1 + ((i + 0.5) / 16);
    for (std::size_t half = 0; half < 2; ++half) {
      inverse_[half] = 1.0 / load(centres + (8 * half));
      offset_[half] = -mean * logarithm(load(centres + (8 * half)));
    }
    for (int i = 0; i < kTerms; ++i) series_[i] = Reals((i % 2 == 0 ? -mean : mean) / (i + 1));
  }

  Reals operator()(Reals u) const {
    const Words entry = bits(u) >> 48;
    const Reals m = _mm512_maskz_getmant_pd(0xFF, u, _MM_MANT_NORM_1_2, _MM_MANT_SIGN_zero);
    const Reals r =
        fms(m, Reals(_mm512_permutex2var_pd(inverse_[0], entry, inverse_[1])), Reals(1));
    Reals sum = series_[kTerms - 1];
    for (int i = kTerms - 2; i >= 0; --i) sum = fma(sum, r, series_[i]);
    sum = fma(sum, r, Reals(_mm512_permutex2var_pd(offset_[0], entry, offset_[1])));
    return abs(fma(Reals(_mm512_maskz_getexp_pd(0xFF, u)), per_octave_, sum));
  }

 private:
  static constexpr int kTerms = 6;  // The error is below 5e-12 of the mean.
  Reals per_octave_, inverse_[2], offset_[2], series_[kTerms];
};
#else
/// The exponential variates -mean log(u).
class ExponentialOf {
 public:
  explicit ExponentialOf(double mean) : factor_(-mean) {}
  Reals operator()(Reals u) const { return factor_ * logarithm(u); }

 private:
  Reals factor_;
};
#endif

/// Fills `out` with transform(u), for u uniform on the odd multiples of 2^-53 in (0, 1).
template <typename Transform>
inline void generate(Generator& generator, double* out, std::size_t n, Transform transform) {
  for (std::size_t lane = 0; lane < Generator::kWidth; lane += kStep) {
    Words s[4];
    for (int k = 0; k < 4; ++k) s[k] = Words::load_unaligned(generator.state[k] + lane);
    for (std::size_t i = lane; i < n; i += Generator::kWidth) {
      const Reals u = reals(((s[0] + s[3]) >> 12) | bits(Reals(1.0))) - (1 - 0x1p-53);
      const Words shifted = s[1] << 17;
      s[2] ^= s[0];
      s[3] ^= s[1];
      s[1] ^= s[2];
      s[0] ^= s[3];
      s[2] ^= shifted;
      s[3] = xsimd::rotl(s[3], 45);
      transform(u).store_unaligned(out + i);
    }
    for (int k = 0; k < 4; ++k) s[k].store_unaligned(generator.state[k] + lane);
  }
}

void draw_uniform(Generator& generator, double* out, std::size_t n, double low, double width) {
  generate(generator, out, n, [=](Reals u) { return fma(u, Reals(width), Reals(low)); });
}

void draw_exponential(Generator& generator, double* out, std::size_t n, double mean) {
  generate(generator, out, n, ExponentialOf(mean));
}

/// Box and Muller's method.
void draw_normal(Generator& generator, double* out, std::size_t n) {
  const std::size_t half = n / 2;
  draw_exponential(generator, out, half, 2.0);
  draw_uniform(generator, out + half, half, -std::numbers::pi, 2 * std::numbers::pi);
  for (std::size_t i = 0; i < half; i += kStep) {
    const Reals radius = sqrt(load(out + i));
    const auto [sine, cosine] = sincos(load(out + half + i));
    (radius * cosine).store_unaligned(out + i);
    (radius * sine).store_unaligned(out + half + i);
  }
}

void accept_gamma(double* x, const double* e, const double* shape, std::size_t n) {
  for (std::size_t i = 0; i < n; i += kStep) {
    const Reals d = load(shape + i) - (1.0 / 3);
    const Reals z = load(x + i);
    const Reals root = max(1.0 + (z / sqrt(9.0 * d)), Reals(1e-100));
    const Reals v = root * root * root;
    const auto accepted = (0.5 * z * z) + (d * ((1.0 - v) + logarithm(v))) + load(e + i) > 0.0;
    select(accepted, d * v, Reals(-1.0)).store_unaligned(x + i);
  }
}

void apply_exp(double* x, std::size_t n, double a, double b) {
  for (std::size_t i = 0; i < n; i += kStep) {
    exp(fma(load(x + i), Reals(b), Reals(a))).store_unaligned(x + i);
  }
}

void apply_log(double* x, std::size_t n) {
  for (std::size_t i = 0; i < n; i += kStep) logarithm(load(x + i)).store_unaligned(x + i);
}

/// A customer's wait is the larger of two: what it would be had the lane begun empty, and the
/// lane's initial backlog plus the net work brought since. So the lanes run side by side from
/// empty, and the backlogs are chained through them afterwards.
double run_lindley(const double* gap, const double* service, double* wait, std::size_t n,
                   double backlog) {
  constexpr std::size_t kVectors = kLanes / kStep;
  alignas(64) double net[kBlock];
  Reals work[kVectors], brought[kVectors];
  for (std::size_t v = 0; v < kVectors; ++v) work[v] = brought[v] = Reals(0.0);
  for (std::size_t row = 0; row < n; row += kLanes) {
    for (std::size_t v = 0; v < kVectors; ++v) {
      const std::size_t i = row + (v * kStep);
      const Reals from_empty = max(work[v] - load(gap + i), Reals(0.0));
      const Reals so_far = brought[v] - load(gap + i);
      work[v] = from_empty + load(service + i);
      brought[v] = so_far + load(service + i);
      from_empty.store_unaligned(wait + i);
      so_far.store_aligned(net + i);
    }
  }

  double lane_work[kLanes], lane_brought[kLanes], initial[kLanes];
  for (std::size_t v = 0; v < kVectors; ++v) {
    work[v].store_unaligned(lane_work + (v * kStep));
    brought[v].store_unaligned(lane_brought + (v * kStep));
  }
  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    initial[lane] = backlog;
    backlog += lane_brought[lane];
    backlog = backlog > lane_work[lane] ? backlog : lane_work[lane];
  }

  for (std::size_t row = 0; row < n; row += kLanes) {
    for (std::size_t lane = 0; lane < kLanes; lane += kStep) {
      const std::size_t i = row + lane;
      max(load(wait + i), load(initial + lane) + load(net + i)).store_unaligned(wait + i);
    }
  }
  return backlog;
}

double add_up(const double* x, std::size_t n) {
  Reals sums[kLanes / kStep];
  for (Reals& sum : sums) sum = Reals(0.0);
  for (std::size_t row = 0; row < n; row += kLanes) {
    for (std::size_t v = 0; v < kLanes / kStep; ++v) sums[v] += load(x + row + (v * kStep));
  }
  for (std::size_t v = 1; v < kLanes / kStep; ++v) sums[0] += sums[v];
  return reduce_add(sums[0]);
}

void count_times(const double* wait, const double* service, std::size_t n, const Bins& bins,
                 Count* waits, Count* sojourns) {
  constexpr std::uint64_t kZeroBins[Bins::kZeros] = {0, 1, 2, 3, 4, 5, 6, 7};
  const Reals lowest(bins.lowest), highest(bins.highest);
  const Words origin = (bits(lowest) >> Bins::kShift) - Words(Bins::kZeros);
  alignas(64) std::uint64_t wait_bin[kBlock], sojourn_bin[kBlock];
  for (std::size_t i = 0; i < n; i += kStep) {
    const Reals zero_bin = reals(Words::load_unaligned(kZeroBins + (i % Bins::kZeros)));
    const auto bin = [&](Reals x) {
      const Words positive = (bits(min(max(x, lowest), highest)) >> Bins::kShift) - origin;
      return bits(select(x > 0.0, reals(positive), zero_bin));
    };
    bin(load(wait + i)).store_aligned(wait_bin + i);
    bin(load(wait + i) + load(service + i)).store_aligned(sojourn_bin + i);
  }
  for (std::size_t row = 0; row < n; row += kLanes) {
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      ++waits[wait_bin[row + lane]];
      ++sojourns[sojourn_bin[row + lane]];
    }
  }
}

constexpr Kernels named_kernels(const char* name) {
  return {name,      draw_uniform, draw_exponential, draw_normal, accept_gamma,
          apply_exp, apply_log,    run_lindley,      add_up,      count_times};
}

}  // namespace
}  // namespace sojourn::detail
