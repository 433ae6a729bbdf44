#include "laws/expectation.hpp"

#include <stdexcept>

#include "laws/helpers.hpp"
#include "laws/special.hpp"

namespace sojourn::detail {
namespace {

constexpr double tolerance = 5e-14;
constexpr double deepest = 1e-300;
constexpr std::size_t most_splits = 5000;
constexpr std::size_t most_values = 1U << 21U;  // in one call of the integrand

/// The tail probabilities top * exp(-t) for t in [from, to].
struct Panel {
  bool upper;
  double top, from, to;
  bool open = false;  // the tail goes on past it
  double parent_error = 0.0;
  std::vector<double> sum{}, size{}, edge{};  // integrals of f and |f|; the last |f| * probability
};

class Integrator {
 public:
  Integrator(const FullLaw& law, const Integrand& f, double floor)
      : law_(law), f_(f), floor_(floor) {}

  Expectation run() {
    const std::vector<Atom> atoms = law_.atoms();
    add_atoms(atoms);
    std::vector<Panel> panels = first_panels(atoms);
    measure(panels);
    for (const Panel& panel : panels) count(panel, 1.0);
    for (std::size_t budget = most_splits + panels.size(); !panels.empty();) {
      budget -= std::min(budget, panels.size());
      panels = refine(panels, budget > panels.size());
    }
    Expectation result;
    for (const CompensatedSum& sum : totals_) result.values.push_back(sum.value());
    const double largest = width_ == 0 ? 0.0 : *std::max_element(sizes_.begin(), sizes_.end());
    if (largest > 0 && largest < infinity) result.error = doubt_ / largest;
    return result;
  }

 private:
  /// Calls `use(i, row)` with the row of values at each x[i].
  template <typename Use>
  void apply(Points x, const Use& use) {
    for (std::size_t done = 0; done < x.size();) {
      const std::size_t most = width_ == 0 ? 512 : std::max<std::size_t>(most_values / width_, 1);
      const Points some = x.subspan(done, std::min(most, x.size() - done));
      const std::vector<double> rows = f_(some);
      if (done == 0 && width_ == 0) {
        width_ = rows.size() / some.size();
        totals_.resize(width_);
        sizes_.resize(width_);
      }
      require_same_size("the integrand's values", rows.size(), "its rows", width_ * some.size());
      for (std::size_t i = 0; i < some.size(); ++i) use(done + i, rows.data() + (i * width_));
      done += some.size();
    }
  }

  /// An integrand may overflow to NaN at points too unlikely to matter.
  static double checked(double value, double x, double probability) {
    if (!std::isnan(value)) return value;
    require(probability < 1e-25, "the integrand", "a number at every likely point, not NaN as at x",
            x);
    return 0.0;
  }

  void add_atoms(const std::vector<Atom>& atoms) {
    std::vector<double> x;
    x.reserve(atoms.size());
    for (const Atom& atom : atoms) x.push_back(atom.at);
    apply(x, [&](std::size_t i, const double* row) {
      for (std::size_t j = 0; j < width_; ++j) {
        const double term = atoms[i].mass * checked(row[j], x[i], atoms[i].mass);
        totals_[j].add(term);
        sizes_[j] += std::abs(term);
      }
    });
  }

  /// Covers the probability between the atoms, in each half, with cuts at the break points.
  [[nodiscard]] std::vector<Panel> first_panels(std::vector<Atom> marks) const {
    CompensatedSum atomic;
    for (const Atom& atom : marks) atomic.add(atom.mass);
    if (atomic.value() > 1 - (8 * epsilon)) return {};
    for (const double x : law_.break_points()) marks.push_back({x, 0.0});
    std::ranges::sort(marks, {}, [](Atom mark) { return std::pair(mark.at, -mark.mass); });
    std::vector<double> x;
    x.reserve(marks.size());
    for (const Atom& mark : marks) x.push_back(mark.at);
    const auto below = evaluate(law_, &FullLaw::cdf, x);
    const auto above = evaluate(law_, &FullLaw::survival, x);

    std::vector<Panel> panels;
    for (const bool upper : {false, true}) {
      double bottom = 0.0;
      const auto cover = [&](double top, double noise) {
        top = std::min(top, 0.5);
        if (top - bottom <= 1e-14 * noise || top < deepest) return;
        const double depth = bottom > deepest ? std::log1p((top - bottom) / bottom) : 64.0;
        double from = 0;
        while (from < depth) {
          panels.push_back({upper, top, from, std::min(depth, std::max(2.0, 2 * from))});
          from = panels.back().to;
        }
        panels.back().open = bottom <= deepest;
      };
      for (std::size_t n = 0; n < marks.size() && bottom < 0.5; ++n) {
        const std::size_t i = upper ? marks.size() - 1 - n : n;
        const double far = upper ? above[i] + marks[i].mass : below[i];
        // A break point on an atom adds nothing.
        if (marks[i].mass == 0 && i > 0 && x[i - 1] == x[i]) continue;
        cover(upper ? above[i] : below[i] - marks[i].mass, far);
        bottom = std::max(bottom, far);
      }
      cover(0.5, 0.5);
    }
    return panels;
  }

  void measure(std::vector<Panel>& panels) {
    constexpr std::size_t n = GaussRule::size;
    const GaussRule& rule = gauss_rule();
    std::vector<double> levels(n * panels.size()), x(levels.size());
    for (const bool upper : {false, true}) {
      std::vector<double> wanted;
      for (std::size_t i = 0; i < levels.size(); ++i) {
        const Panel& panel = panels[i / n];
        if (panel.upper != upper) continue;
        const double t = panel.from + ((panel.to - panel.from) * rule.nodes[i % n]);
        wanted.push_back(levels[i] = panel.top * std::exp(-t));
      }
      const auto found =
          evaluate(law_, upper ? &FullLaw::upper_quantile : &FullLaw::quantile, wanted);
      for (std::size_t i = 0, j = 0; i < levels.size(); ++i) {
        if (panels[i / n].upper != upper) continue;
        x[i] = found[j] == 0 ? deepest : std::clamp(found[j], -1e300, 1e300);
        ++j;
      }
    }
    apply(x, [&](std::size_t i, const double* row) {
      Panel& panel = panels[i / n];
      panel.sum.resize(width_);
      panel.size.resize(width_);
      const double weight = levels[i] * (panel.to - panel.from) * rule.weights[i % n];
      for (std::size_t j = 0; j < width_ && weight > 0; ++j) {
        const double value = checked(row[j], x[i], levels[i]);
        panel.sum[j] += weight * value;
        panel.size[j] += weight * std::abs(value);
        if (panel.open && i % n == n - 1) panel.edge.push_back(levels[i] * std::abs(value));
      }
    });
  }

  void count(const Panel& panel, double sign) {
    for (std::size_t j = 0; j < width_; ++j) {
      if (sizes_[j] < infinity) sizes_[j] = std::max(0.0, sizes_[j] + (sign * panel.size[j]));
    }
  }

  /// An error in entry j, as a multiple of what is allowed.
  [[nodiscard]] double excess(double error, std::size_t j) const {
    return sizes_[j] < infinity ? error / ((tolerance * sizes_[j]) + floor_ + 1e-305) : 0.0;
  }

  /// Compares each panel with its halves. Returns the halves that need more work, and the next
  /// stretch of any tail that still matters.
  std::vector<Panel> refine(const std::vector<Panel>& panels, bool may_go_on) {
    std::vector<Panel> halves, next, deeper;
    for (const Panel& panel : panels) {
      const double middle = (panel.from + panel.to) / 2;
      halves.push_back({panel.upper, panel.top, panel.from, middle});
      halves.push_back({panel.upper, panel.top, middle, panel.to});
    }
    measure(halves);
    for (const Panel& half : halves) count(half, 1.0);
    for (const Panel& panel : panels) count(panel, -1.0);

    std::vector<double> errors(panels.size()), doubts(panels.size());
    for (std::size_t i = 0; i < panels.size(); ++i) {
      for (std::size_t j = 0; j < width_; ++j) {
        const double gap = halves[2 * i].sum[j] + halves[(2 * i) + 1].sum[j] - panels[i].sum[j];
        errors[i] = std::max(errors[i], excess(std::abs(gap), j));
        doubts[i] = std::max(doubts[i], std::abs(gap));
      }
    }
    for (std::size_t i = 0; i < panels.size(); ++i) {
      const Panel& panel = panels[i];
      // Noise leaves both halves of a panel as rough as the whole was. Halves come in pairs.
      const bool noisy = panel.parent_error > 0 && panel.parent_error < 1e-10 / tolerance &&
                         8 * std::min(errors[i], errors[i ^ 1U]) > panel.parent_error;
      const bool done =
          errors[i] <= 1 || noisy || !may_go_on || panel.to - panel.from < 1e-14 * (1 + panel.to);
      if (done) doubt_ += doubts[i];
      for (Panel& half : std::span(halves).subspan(2 * i, 2)) {
        half.parent_error = errors[i];
        for (std::size_t j = 0; done && j < width_; ++j) totals_[j].add(half.sum[j]);
        if (!done) next.push_back(std::move(half));
      }
      if (panel.open) extend(panel, may_go_on, deeper);
    }
    measure(deeper);
    for (Panel& panel : deeper) {
      count(panel, 1.0);
      next.push_back(std::move(panel));
    }
    return next;
  }

  void extend(const Panel& panel, bool may_go_on, std::vector<Panel>& deeper) {
    double matters = 0.0, rest = 0.0;
    for (std::size_t j = 0; j < panel.edge.size(); ++j) {
      // An entry that is 0 so far may yet be found further out.
      const bool unseen = sizes_[j] == 0 && panel.top * std::exp(-panel.to) > floor_;
      matters = std::max(matters, unseen ? 2.0 : excess(panel.to * panel.edge[j], j));
      rest = std::max(rest, panel.to * panel.edge[j]);
    }
    const double to = std::min(2 * panel.to, std::log(panel.top / deepest));
    if (matters > 1 && may_go_on && to > panel.to) {
      deeper.push_back({panel.upper, panel.top, panel.to, to, true});
    } else {
      doubt_ += rest;
    }
  }

  const FullLaw& law_;
  const Integrand& f_;
  double floor_, doubt_ = 0.0;
  std::size_t width_ = 0;
  std::vector<CompensatedSum> totals_;
  std::vector<double> sizes_;
};

}  // namespace

Expectation expectation(const FullLaw& law, const Integrand& f, double floor) {
  if (const auto* affine = dynamic_cast<const Affine*>(&law)) {
    const auto moved = [&](Points x) {
      std::vector<double> y(x.size());
      map(x, y, [&](double point) { return (affine->factor() * point) + affine->shift(); });
      return f(y);
    };
    return expectation(*affine->base(), moved, floor);
  }
  const auto* mixture = dynamic_cast<const Mixture*>(&law);
  if (mixture == nullptr) return Integrator(law, f, floor).run();
  Expectation total;
  for (std::size_t i = 0; i < mixture->parts().size(); ++i) {
    const Expectation part = expectation(*mixture->parts()[i], f, floor);
    total.values.resize(part.values.size());
    for (std::size_t j = 0; j < part.values.size(); ++j) {
      total.values[j] += mixture->weights()[i] * part.values[j];
    }
    total.error = std::max(total.error, part.error);
  }
  return total;
}

}  // namespace sojourn::detail
