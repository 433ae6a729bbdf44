#pragma once

#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <span>

#include "simulation/sampling/kernels.hpp"

namespace sojourn::detail {

/// The least multiple of kLanes that is at least n.
constexpr std::size_t padded(std::size_t n) { return (n + kLanes - 1) / kLanes * kLanes; }

/// One stream of random numbers. Every span's length must be a multiple of kLanes.
class Random {
 public:
  /// Different keys give independent streams.
  Random(const Kernels& kernels, std::initializer_list<std::uint64_t> key) : kernels_(&kernels) {
    std::uint64_t counter = 0;
    for (const std::uint64_t part : key) counter = split_mix(counter) ^ part;
    counter = split_mix(counter);
    for (auto& words : generator_.state) {
      for (std::uint64_t& word : words) word = split_mix(counter);
    }
  }

  [[nodiscard]] const Kernels& kernels() const { return *kernels_; }

  void uniform(std::span<double> out, double low = 0.0, double width = 1.0) {
    kernels_->uniform(generator_, out.data(), out.size(), low, width);
  }
  void exponential(std::span<double> out, double mean = 1.0) {
    kernels_->exponential(generator_, out.data(), out.size(), mean);
  }
  void normal(std::span<double> out) { kernels_->normal(generator_, out.data(), out.size()); }

 private:
  /// SplitMix64 (Steele, Lea and Flood).
  static std::uint64_t split_mix(std::uint64_t& counter) {
    std::uint64_t z = counter += 0x9E3779B97F4A7C15;
    z = (z ^ (z >> 30U)) * 0xBF58476D1CE4E5B9;
    z = (z ^ (z >> 27U)) * 0x94D049BB133111EB;
    return z ^ (z >> 31U);
  }

  const Kernels* kernels_;
  Generator generator_{};
};

}  // namespace sojourn::detail
