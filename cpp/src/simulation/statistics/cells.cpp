#include "simulation/statistics/cells.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <numeric>

#include "simulation/sampling/feed.hpp"

namespace sojourn::detail {
namespace {

constexpr int kOctaves = 40;
constexpr std::size_t kMostAtoms = 1U << 14U;
constexpr std::size_t kExactTicks = 1U << 15U;
/// A time this close to a mark, relatively, differs from it only by rounding.
constexpr double kRounding = 1e-10;

std::uint64_t leading_bits(double x) { return std::bit_cast<std::uint64_t>(x) >> Bins::kShift; }

std::vector<double> recurring_times(const Model& model, const Poll& poll) {
  std::vector<double> times, recurring;
  const auto engine = model.make_engine();
  Feed feed(model, {Stretch::pilot, 0, 0}, 1U << 14U);
  while (const Block* block = feed.next()) {
    if (poll) poll();
    engine->serve(*block);
    for (std::size_t i = 0; i < block->size; ++i) {
      if (block->wait[i] > 0)
        times.insert(times.end(), {block->wait[i], block->wait[i] + block->service[i]});
    }
  }
  std::ranges::sort(times);
  for (auto from = times.begin(); from != times.end();) {
    const auto to = std::upper_bound(from, times.end(), *from * (1 + kRounding));
    if (to - from > 1) recurring.push_back(from[(to - from) / 2]);
    from = to;
  }
  return recurring;
}

/// Adds to the ascending `marks` those `more` that are not roundings of another.
void add_marks(std::vector<double>& marks, std::vector<double> more, const Bins& bins) {
  const auto known = static_cast<std::ptrdiff_t>(marks.size());
  std::ranges::sort(more);
  double previous = bins.lowest;
  for (const double x : more) {
    const double margin = 4 * kRounding * x;
    const auto near = std::lower_bound(marks.begin(), marks.begin() + known, x - margin);
    const bool taken = near != marks.begin() + known && *near <= x + margin;
    if (!taken && x - margin > previous && x < bins.highest) marks.push_back(previous = x);
  }
  std::ranges::sort(marks);
}

}  // namespace

Cells::Cells(const Model& model, const Poll& poll) {
  const double service = model.tick.count(model.service.law->mean());
  const int octave = std::clamp(std::ilogb(service > 0 ? service : 1.0), -960, 960);
  bins_ = {std::ldexp(1.0, octave - kOctaves), std::ldexp(1.0, octave + kOctaves)};

  // Without an atom in the service law, no wait but 0 and no sojourn time can be an atom.
  std::vector<Atom> atoms = model.service.law->atoms();
  if (atoms.empty()) return;
  if (model.on_grid && service <= kExactTicks) {
    marks_.resize(kExactTicks);
    std::iota(marks_.begin(), marks_.end(), 1.0);
  }
  std::erase_if(atoms, [](const Atom& atom) { return atom.mass < 1.0 / kMostAtoms; });
  std::vector<double> services;
  services.reserve(atoms.size());
  for (const Atom& atom : atoms) services.push_back(model.tick.count(atom.at));
  add_marks(marks_, services, bins_);
  add_marks(marks_, recurring_times(model, poll), bins_);

  marks_before_.resize(bin(bins_.highest) + 2);
  for (const double mark : marks_) ++marks_before_[bin(mark) + 1];
  std::partial_sum(marks_before_.begin(), marks_before_.end(), marks_before_.begin());
  fenced_.push_back(-1.0);
  fenced_.insert(fenced_.end(), marks_.begin(), marks_.end());
  fenced_.push_back(std::numeric_limits<double>::quiet_NaN());
}

// These two avoid branches, which would mispredict wherever an atom is common.

std::size_t Cells::bin(double time) const {
  const std::uint64_t lowest = leading_bits(bins_.lowest);
  const std::uint64_t within =
      std::min(std::max(leading_bits(time), lowest), leading_bits(bins_.highest));
  return (Bins::kZeros + within - lowest) * static_cast<std::size_t>(time > 0);
}

void Cells::count(std::span<const double> times, Count* counts) const {
  for (const double time : times) {
    const double above = time * (1 + kRounding);
    const std::size_t upper = bin(above);
    std::size_t rank = marks_before_[upper];  // In the end, how many marks are at most `above`.
    for (std::size_t left = marks_before_[upper + 1] - rank; left > 1; left -= left / 2) {
      rank += (left / 2) * static_cast<std::size_t>(fenced_[rank + (left / 2)] <= above);
    }
    rank += static_cast<std::size_t>(fenced_[rank + 1] <= above);
    const auto on_mark = static_cast<std::size_t>(fenced_[rank] >= time * (1 - kRounding));
    const double counted[] = {time, fenced_[rank]};
    ++counts[bin(counted[on_mark]) + (2 * rank) - on_mark];
  }
}

std::vector<double> Cells::edges() const {
  std::vector<double> edges(Bins::kZeros + 1, 0.0);  // The lowest positive bin reaches down to 0.
  edges.reserve(size() + 1);
  auto mark = marks_.begin();
  for (auto bits = leading_bits(bins_.lowest) + 1; bits <= leading_bits(bins_.highest); ++bits) {
    const auto edge = std::bit_cast<double>(bits << Bins::kShift);
    for (; mark != marks_.end() && *mark < edge; ++mark) edges.insert(edges.end(), 2, *mark);
    edges.push_back(edge);
  }
  edges.push_back(edges.back());
  return edges;
}

}  // namespace sojourn::detail
