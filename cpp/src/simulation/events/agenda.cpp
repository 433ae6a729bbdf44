#include "simulation/events/agenda.hpp"

#include <algorithm>
#include <numeric>
#include <span>

namespace sojourn::detail::events {

void Agenda::grow() {
  const std::size_t before = room();
  const std::size_t after = std::max<std::size_t>(2 * before, 2);
  tree_.resize(2 * after, kNone);
  std::copy_n(tree_.data() + before, before, tree_.data() + after);
  subjects_.resize(after);
  std::iota(subjects_.data() + before, subjects_.data() + after, static_cast<Id>(before + 1));
  play_all();
}

void Agenda::play_all() {
  for (std::size_t node = room() - 1; node > 0; --node) {
    const Key left = tree_[2 * node];
    const Key right = tree_[(2 * node) + 1];
    tree_[node] = right.before(left) ? right : left;
  }
}

std::vector<Id> Agenda::subjects(Phase phase) const {
  std::vector<Id> found;
  for (const Key key : std::span(tree_).subspan(room())) {
    if (phase_of(key) == phase) found.push_back(subjects_[ticket_of(key)]);
  }
  return found;
}

void Agenda::rebase(double origin) {
  std::vector<Key> pending;
  for (const Key key : std::span(tree_).subspan(room())) {
    if (key.order != kNone.order) pending.push_back(key);
  }
  std::ranges::sort(pending, {}, &Key::order);
  sequence_ = 0;
  for (const Key key : pending) {
    sequence_ += kTickets;
    tree_[room() + ticket_of(key)] = {bits(std::bit_cast<double>(key.time) - origin),
                                      order(phase_of(key)) | sequence_ | ticket_of(key)};
  }
  play_all();
}

}  // namespace sojourn::detail::events
