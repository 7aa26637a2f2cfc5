#include "linalg/sparse/supernodes.hpp"

#include <algorithm>
#include <utility>

namespace admm {
namespace {

// A subtree of a task has at most this share of the work, so that the threads end together, and at
// most this work, since no interruption lands while the calling thread waits for another.
constexpr double kSubtreeShare = 1.0 / 16, kMostSubtreeWork = 1e9;

// Whether a panel of this width may hold this share of explicit zeros.
bool worth_merging(Index width, double zeros) {
  return width <= Supernodes::kWidest && zeros <= (width <= 4 ? 0.5 : width <= 16 ? 0.3 : 0.06);
}

// A column joins the panel before it if it is that panel's parent, and few zeros come of it.
// Returns the panel of each column.
Indices group_columns(const Elimination& plan, Supernodes& nodes) {
  Indices owner(plan.size());
  double nonzeros = 0;
  for (Index j = 0; j < plan.size(); ++j) {
    const auto own = static_cast<double>(plan.counts[j] + 1);
    const Index width = j > 0 ? nodes.panels.back().width + 1 : 1;
    const double stored = static_cast<double>(width) * (own + static_cast<double>(width - 1) / 2);
    if (j > 0 && plan.parent[j - 1] == j && worth_merging(width, 1 - (nonzeros + own) / stored)) {
      nodes.panels.back().width = width;
      nonzeros += own;
    } else {
      nodes.panels.push_back({j, 1});
      nonzeros = own;
    }
    owner[j] = length(nodes.panels) - 1;
  }
  return owner;
}

// A panel's rows are those of its columns of the matrix, and those that its children pass on.
void find_rows(const Permuted& lower, const Indices& parent, const Indices& owner,
               Supernodes& nodes) {
  Indices first_child(nodes.panels.size(), -1);
  Indices sibling(nodes.panels.size());
  Indices seen(parent.size(), -1);
  for (Index p = 0; p < length(nodes.panels); ++p) {
    Supernodes::Panel& panel = nodes.panels[p];
    const Index end = panel.first + panel.width;
    const auto add = [&](Index i) {
      if (std::exchange(seen[i], p) != p) nodes.rows.push_back(static_cast<std::int32_t>(i));
    };
    panel.first_row = length(nodes.rows);
    for (Index j = panel.first; j < end; ++j) add(j);
    for (Index k = lower.starts[panel.first]; k < lower.starts[end]; ++k) {
      add(lower.rows[k]);
    }
    for (Index c = first_child[p]; c >= 0; c = sibling[c]) {
      const Supernodes::Panel& child = nodes.panels[c];
      for (Index k = child.width; k < child.height; ++k) add(nodes.rows[child.first_row + k]);
    }
    std::sort(nodes.rows.begin() + panel.first_row + panel.width, nodes.rows.end());
    panel.height = length(nodes.rows) - panel.first_row;
    if (parent[end - 1] >= 0) sibling[p] = std::exchange(first_child[owner[parent[end - 1]]], p);
  }
}

// Calls visit(target, update) for each, in the order of their sources.
template <class Visit>
void for_updates(const Supernodes& nodes, const Indices& owner, const Visit& visit) {
  for (std::int32_t p = 0; p < length(nodes.panels); ++p) {
    const Supernodes::Panel& panel = nodes.panels[p];
    const std::int32_t* rows = &nodes.rows[panel.first_row];
    for (auto begin = static_cast<std::int32_t>(panel.width), end = begin; begin < panel.height;
         begin = end) {
      while (end < panel.height && owner[rows[end]] == owner[rows[begin]]) ++end;
      visit(owner[rows[begin]], Supernodes::Update{p, begin, end - begin});
    }
  }
}

void list_updates(const Indices& owner, Supernodes& nodes) {
  for_updates(nodes, owner,
              [&](Index p, const auto& /*update*/) { ++nodes.panels[p].updates.end; });
  Index count = 0;
  for (Supernodes::Panel& panel : nodes.panels) {
    const Index begin = std::exchange(count, count + panel.updates.end);
    panel.updates = {begin, begin};
  }
  nodes.updates.resize(count);
  for_updates(nodes, owner, [&](Index p, const Supernodes::Update& update) {
    nodes.updates[nodes.panels[p].updates.end++] = update;
    nodes.panels[p].work += nodes.work(update);
  });
}

void find_tasks(const Indices& parent, const Indices& owner, Supernodes& nodes) {
  const Index count = length(nodes.panels);
  Indices above(count);
  std::vector<double> subtrees(count, 0.0);
  double total = 0;
  for (Index p = 0; p < count; ++p) {
    const Supernodes::Panel& panel = nodes.panels[p];
    const auto size = static_cast<double>(panel.height * panel.width);
    subtrees[p] += panel.work +
                   size * (kSparseEntryWork + kProductFlopWork * static_cast<double>(panel.width));
    const Index next = parent[panel.first + panel.width - 1];
    above[p] = next < 0 ? -1 : owner[next];
    (next < 0 ? total : subtrees[above[p]]) += subtrees[p];
  }
  const double most = std::min(kSubtreeShare * total, kMostSubtreeWork);
  double gathered = most;
  for (Index p = 0, begin = 0; p < count; ++p) {
    nodes.panels[p].top = subtrees[p] > most;
    if (nodes.panels[p].top || (above[p] >= 0 && subtrees[above[p]] <= most)) continue;
    if (gathered >= most / 4) nodes.tasks.push_back({begin, begin}), gathered = 0;
    nodes.tasks.back().end = begin = p + 1;
    gathered += subtrees[p];
    nodes.task_work += subtrees[p];
  }
}

}  // namespace

Supernodes::Supernodes(const Permuted& lower, const Elimination& plan) {
  const Indices owner = group_columns(plan, *this);
  find_rows(lower, plan.parent, owner, *this);
  for (Panel& panel : panels) {
    panel.first_value = std::exchange(entries, entries + panel.height * panel.width);
    tallest = std::max(tallest, panel.height);
  }
  list_updates(owner, *this);
  find_tasks(plan.parent, owner, *this);
}

// The product, the packing of its rows, and the scattering of its result.
double Supernodes::work(const Update& update) const {
  const Panel& source = panels[update.source];
  const auto height = static_cast<double>(source.height - update.offset);
  const auto depth = static_cast<double>(source.width);
  return height * (update.width * (2 * kProductFlopWork * depth + 1) + depth) + kColumnWork;
}

}  // namespace admm
