#include "linalg/sparse/elimination.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "linalg/sparse/dissection.hpp"

namespace admm {
namespace {

constexpr double kAnalysisWork = 100;  // per entry of the matrix, for each pass

// Nested dissection takes about as long as a factor with three times so many flops for each entry
// of the matrix. Where it gains, it halves each of the dozens of factors of a solve.
constexpr double kDissectedFlops = 1e4;

Indices inverse(const Indices& order) {
  Indices place(order.size());
  for (Index k = 0; k < length(order); ++k) place[order[k]] = k;
  return place;
}

Indices elimination_tree(const Permuted& upper) {
  const Index size = length(upper.starts) - 1;
  Indices parent(size, -1);
  Indices shortcut(size, -1);
  for (Index j = 0; j < size; ++j) {
    for (Index k = upper.starts[j]; k < upper.starts[j + 1]; ++k) {
      for (Index i = upper.rows[k]; i != -1 && i < j;) {
        const Index next = std::exchange(shortcut[i], j);
        if (next == -1) parent[i] = j;
        i = next;
      }
    }
  }
  return parent;
}

// Where each node comes in a postorder that keeps siblings in their order.
Indices postorder_places(const Indices& parent) {
  const Index size = length(parent);
  Indices weight(size, 1);
  for (Index j = 0; j < size; ++j) {
    if (parent[j] >= 0) weight[parent[j]] += weight[j];
  }
  Indices place(size);
  Indices free_end(size);  // one past the last place left for a node's descendants
  Index roots_end = size;
  for (Index j = size - 1; j >= 0; --j) {
    Index& end = parent[j] < 0 ? roots_end : free_end[parent[j]];
    place[j] = free_end[j] = end - 1;
    end -= weight[j];
  }
  return place;
}

// Row i of L is a subtree of the postordered tree. Marking +1 at each of its entries, -1 where two
// neighbouring ones meet and -1 above i makes each count a sum over a node's descendants.
Indices column_counts(const Permuted& lower, const Indices& parent) {
  const Index size = length(parent);
  Indices counts(size, 0);
  Indices previous(size, -1);
  Indices top = first_indices(size);
  const auto unfinished_ancestor = [&](Index j) {
    while (top[j] != j) j = top[j] = top[top[j]];
    return j;
  };
  for (Index j = 0; j < size; ++j) {
    for (Index k = lower.starts[j]; k < lower.starts[j + 1]; ++k) {
      const Index earlier = std::exchange(previous[lower.rows[k]], j);
      ++counts[j];
      if (earlier >= 0) --counts[unfinished_ancestor(earlier)];
    }
    --counts[j];  // row j ends here, and its diagonal entry is not counted
    if (parent[j] < 0) continue;
    counts[parent[j]] += counts[j];
    top[j] = parent[j];
  }
  return counts;
}

void analyse(const SparseMatrix& upper, const Indices& order, Elimination& plan, Context& context) {
  const double pass = kAnalysisWork * static_cast<double>(upper.nonZeros());
  plan.place = inverse(order);
  context.spend(pass);
  const Indices tree = elimination_tree(Permuted(upper, plan.place, Permuted::kUpper));
  context.spend(pass);
  const Indices moved = postorder_places(tree);
  plan.parent.resize(tree.size());
  for (Index j = 0; j < length(tree); ++j)
    plan.parent[moved[j]] = tree[j] < 0 ? -1 : moved[tree[j]];
  for (Index& k : plan.place) k = moved[k];
  plan.order = inverse(plan.place);
  plan.counts = column_counts(Permuted(upper, plan.place, Permuted::kLower), plan.parent);
  context.spend(pass);
  plan.entries = plan.flops = 0;
  for (const Index count : plan.counts) {
    plan.entries += static_cast<double>(count);
    plan.flops += static_cast<double>(count) * static_cast<double>(count + 1);
  }
}

}  // namespace

Permuted::Permuted(const SparseMatrix& upper, const Indices& place, Triangle triangle)
    : starts(upper.cols() + 2, 0), rows(upper.nonZeros()), sources(upper.nonZeros()) {
  const auto for_entries = [&](const auto& visit) {
    for (Index j = 0; j < upper.cols(); ++j) {
      for (Index k = upper.outerIndexPtr()[j]; k < upper.outerIndexPtr()[j + 1]; ++k) {
        const auto [low, high] = std::minmax(place[upper.innerIndexPtr()[k]], place[j]);
        triangle == kUpper ? visit(low, high, k) : visit(high, low, k);
      }
    }
  };
  for_entries([&](Index /*i*/, Index j, Index /*k*/) { ++starts[j + 2]; });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  for_entries([&](Index i, Index j, Index k) {
    const Index slot = starts[j + 1]++;
    rows[slot] = static_cast<std::int32_t>(i);
    sources[slot] = k;
  });
  starts.pop_back();
}

Elimination::Elimination(const SparseMatrix& upper, double most_flops, Context& context) {
  if (upper.rows() == 0) return;
  analyse(upper, minimum_degree_order(upper, most_flops, context), *this, context);
  const double to_beat = std::min(flops, most_flops);
  if (to_beat < kDissectedFlops * static_cast<double>(upper.nonZeros())) return;
  Stages stages = dissection_stages(upper, to_beat, context);
  if (stages.empty()) return;
  Elimination other = *this;
  analyse(upper, minimum_degree_order(upper, to_beat, context, std::move(stages)), other, context);
  if (other.flops < flops) *this = std::move(other);
}

}  // namespace admm
