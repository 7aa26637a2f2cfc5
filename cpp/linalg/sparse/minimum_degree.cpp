#include "linalg/sparse/minimum_degree.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <utility>

namespace admm {
namespace {

using Node = std::int32_t;
constexpr Node kNoNode = -1;

// The quotient graph. An eliminated variable becomes a clique: the list of its neighbours. A
// variable lists its cliques, and then the neighbours that it shares none of them with. Variables
// with the same lists are merged into one, which has their number as its weight.
class QuotientGraph {
 public:
  QuotientGraph(const SparseMatrix& upper, Stages stages, Context& context);

  Indices eliminate(double most_flops, Context& context);

 private:
  struct Variable {
    Node start = 0, cliques = 0, length = 0;  // in links_
    Node degree = 0;
    Node previous = kNoNode, next = kNoNode;  // of the same degree, or with the same hash
    Node follower = kNoNode, last = kNoNode;  // of those merged into it
  };
  struct Clique {
    std::int64_t outside = 0;  // stamp_ plus its weight outside the new clique; 0 once absorbed
    Node start = 0, length = 0, weight = 0;
  };

  [[nodiscard]] bool waits(Node i) const { return !stages_.empty() && stages_[i] > stage_; }
  void begin_next_stage();
  void enlist(Node i);
  void delist(Node i);
  void merge(Node into, Node i);
  void compact();
  void gather(Node pivot);
  void weigh_cliques();
  void shorten_lists(Node pivot);
  void merge_twins();
  void close_clique(Node pivot);

  Node size_, remaining_ = 0, least_degree_ = 0;
  Stages stages_;
  Node stage_ = 0, listed_ = 0;
  std::vector<Variable> variables_;
  std::vector<Clique> cliques_;
  std::vector<Node> weights_;  // 0 once gone, and negated inside the new clique
  std::vector<Node> links_, members_, pivots_, by_degree_, by_hash_, front_, crowded_;
  std::vector<std::int64_t> seen_;
  std::int64_t stamp_ = 1, comparison_ = 0;
  Node front_weight_ = 0, pivot_weight_ = 0;
  Index work_ = 0;
};

QuotientGraph::QuotientGraph(const SparseMatrix& upper, Stages stages, Context& context)
    : size_(static_cast<Node>(upper.cols())),
      stages_(std::move(stages)),
      variables_(size_),
      cliques_(size_),
      weights_(size_, 1),
      by_degree_(size_ + 1, kNoNode),
      by_hash_(size_, kNoNode),
      seen_(size_) {
  const auto for_links = [&](const auto& visit) {
    for (Node j = 0; j < size_; ++j) {
      for (SparseMatrix::InnerIterator entry(upper, j); entry && entry.row() < j; ++entry) {
        visit(static_cast<Node>(entry.row()), j);
      }
    }
    context.spend(kFreshWork * static_cast<double>(upper.nonZeros()));
  };
  for_links([&](Node i, Node j) { ++variables_[i].degree, ++variables_[j].degree; });

  const Index crowd = crowded_degree(size_);
  Node total = 0;
  for (Node i = 0; i < size_; ++i) {
    variables_[i].last = i;
    if (variables_[i].degree > crowd) {
      weights_[i] = 0;
      crowded_.push_back(i);
    } else {
      variables_[i].start = std::exchange(total, total + variables_[i].degree);
    }
  }
  links_.resize(total);
  members_.reserve(2 * links_.size() + size_);
  for_links([&](Node i, Node j) {
    if (weights_[i] == 0 || weights_[j] == 0) return;
    links_[variables_[i].start + variables_[i].length++] = j;
    links_[variables_[j].start + variables_[j].length++] = i;
  });
  for (Node i = 0; i < size_; ++i) {
    if (weights_[i] == 0) continue;
    variables_[i].degree = variables_[i].length;
    enlist(i);
    ++remaining_;
  }
}

void QuotientGraph::begin_next_stage() {
  ++stage_;
  for (Node i = 0; i < size_; ++i) {
    if (weights_[i] > 0) enlist(i);
  }
}

void QuotientGraph::enlist(Node i) {
  if (waits(i)) return;
  ++listed_;
  Variable& own = variables_[i];
  own.previous = kNoNode;
  own.next = std::exchange(by_degree_[own.degree], i);
  if (own.next != kNoNode) variables_[own.next].previous = i;
  least_degree_ = std::min(least_degree_, own.degree);
}

void QuotientGraph::delist(Node i) {
  if (waits(i)) return;
  --listed_;
  const Variable& own = variables_[i];
  if (own.next != kNoNode) variables_[own.next].previous = own.previous;
  (own.previous != kNoNode ? variables_[own.previous].next : by_degree_[own.degree]) = own.next;
}

void QuotientGraph::merge(Node into, Node i) {
  variables_[std::exchange(variables_[into].last, variables_[i].last)].follower = i;
  weights_[i] = 0;
}

// The live cliques together are never longer than the first links were.
void QuotientGraph::compact() {
  Node end = 0;
  for (const Node pivot : pivots_) {
    Clique& clique = cliques_[pivot];
    if (clique.outside == 0) continue;
    const Node start = std::exchange(clique.start, end);
    for (Node k = start; k < start + clique.length; ++k) members_[end++] = members_[k];
  }
  members_.resize(end);
}

// The new clique, in front_, absorbs those of the pivot.
void QuotientGraph::gather(Node pivot) {
  front_.clear();
  front_weight_ = 0;
  pivot_weight_ = std::exchange(weights_[pivot], 0);
  const auto take = [&](const Node* first, Node count) {
    for (const Node* i = first; i != first + count; ++i) {
      if (weights_[*i] <= 0) continue;
      front_weight_ += weights_[*i];
      weights_[*i] = -weights_[*i];
      front_.push_back(*i);
      delist(*i);
    }
  };
  const Variable& own = variables_[pivot];
  const Node* links = links_.data() + own.start;
  for (Node k = 0; k < own.cliques; ++k) {
    Clique& clique = cliques_[links[k]];
    if (std::exchange(clique.outside, 0) != 0) take(members_.data() + clique.start, clique.length);
  }
  take(links + own.cliques, own.length - own.cliques);
}

void QuotientGraph::weigh_cliques() {
  stamp_ += size_ + 1;
  for (const Node i : front_) {
    const Node* links = links_.data() + variables_[i].start;
    const Node weight = -weights_[i];
    for (Node k = 0, count = variables_[i].cliques; k < count; ++k) {
      Clique& clique = cliques_[links[k]];
      if (clique.outside == 0) continue;
      clique.outside = (clique.outside < stamp_ ? stamp_ + clique.weight : clique.outside) - weight;
    }
  }
}

// Drops what the new clique covers, and bounds each variable's degree outside it.
void QuotientGraph::shorten_lists(Node pivot) {
  for (const Node i : front_) {
    Variable& own = variables_[i];
    Node* links = links_.data() + own.start;
    std::int64_t degree = 0;
    std::uint32_t hash = 0;
    Node kept = 0;
    for (Node k = 0; k < own.cliques; ++k) {
      std::int64_t& outside = cliques_[links[k]].outside;
      if (outside <= stamp_) {
        outside = 0;
        continue;
      }
      degree += outside - stamp_;
      hash += links[kept++] = links[k];
    }
    const Node cliques = kept;
    for (Node k = own.cliques; k < own.length; ++k) {
      if (weights_[links[k]] <= 0) continue;
      degree += weights_[links[k]];
      hash += links[kept++] = links[k];
    }
    work_ += own.length + 4;
    if (degree == 0) {  // it goes with the pivot, at no further fill
      front_weight_ += weights_[i];
      pivot_weight_ -= weights_[i];
      merge(pivot, i);
      continue;
    }
    // The pivot or one of its cliques has left the list, so there is room.
    links[kept] = links[cliques];
    links[cliques] = links[0];
    links[0] = pivot;
    own.cliques = cliques + 1;
    own.length = kept + 1;
    own.degree = static_cast<Node>(std::min<std::int64_t>(own.degree, degree));
    own.previous = static_cast<Node>(hash % static_cast<std::uint32_t>(size_));
    own.next = std::exchange(by_hash_[own.previous], i);
  }
}

void QuotientGraph::merge_twins() {
  for (const Node member : front_) {
    if (weights_[member] == 0) continue;
    Node i = std::exchange(by_hash_[variables_[member].previous], kNoNode);
    for (; i != kNoNode && variables_[i].next != kNoNode; i = variables_[i].next) {
      const Variable& own = variables_[i];
      ++comparison_;
      for (Node k = 1; k < own.length; ++k) seen_[links_[own.start + k]] = comparison_;
      for (Node* link = &variables_[i].next; *link != kNoNode; ++work_) {
        Variable& other = variables_[*link];
        const Node* links = links_.data() + other.start;
        const auto shared = [&](Node k) { return seen_[k] == comparison_; };
        if (other.length == own.length && other.cliques == own.cliques &&
            std::all_of(links + 1, links + other.length, shared)) {
          weights_[i] += weights_[*link];
          if (waits(i)) stages_[i] = std::min(stages_[i], stages_[*link]);
          merge(i, std::exchange(*link, other.next));
        } else {
          link = &other.next;
        }
      }
    }
  }
}

void QuotientGraph::close_clique(Node pivot) {
  remaining_ -= pivot_weight_;
  if (members_.size() + front_.size() > members_.capacity()) compact();
  const auto start = static_cast<Node>(members_.size());
  for (const Node i : front_) {
    if (weights_[i] == 0) continue;
    weights_[i] = -weights_[i];
    Node& degree = variables_[i].degree;
    degree = std::min(degree + front_weight_, remaining_) - weights_[i];
    enlist(i);
    members_.push_back(i);
  }
  cliques_[pivot] = {1, start, static_cast<Node>(members_.size()) - start, front_weight_};
  pivots_.push_back(pivot);
}

Indices QuotientGraph::eliminate(double most_flops, Context& context) {
  constexpr Index kReportedWork = 10000;
  for (double flops = 0; remaining_ > 0;) {
    while (listed_ == 0) begin_next_stage();
    while (by_degree_[least_degree_] == kNoNode) ++least_degree_;
    const Node pivot = by_degree_[least_degree_];
    delist(pivot);
    gather(pivot);
    weigh_cliques();
    shorten_lists(pivot);
    merge_twins();
    close_clique(pivot);
    if (work_ > kReportedWork) {
      context.spend(10 * kSparseEntryWork * static_cast<double>(std::exchange(work_, 0)));
    }
    const double front = front_weight_;
    flops += pivot_weight_ * front * front;
    if (flops + front * front * front / 3 > most_flops) break;
  }
  for (Node i = 0; i < size_; ++i) {
    if (weights_[i] > 0) pivots_.push_back(i);
  }
  Indices order;
  order.reserve(size_);
  for (const Node pivot : pivots_) {
    for (Node i = pivot; i != kNoNode; i = variables_[i].follower) order.push_back(i);
  }
  order.insert(order.end(), crowded_.begin(), crowded_.end());
  return order;
}

}  // namespace

Index crowded_degree(Index size) {
  return static_cast<Index>(std::max(16.0, 10 * std::sqrt(size)));
}

Indices minimum_degree_order(const SparseMatrix& upper, double most_flops, Context& context,
                             Stages stages) {
  // The graph holds both triangles and as much room again, under 32-bit indices.
  if (upper.nonZeros() + upper.rows() > std::numeric_limits<Node>::max() / 4) {
    throw std::length_error("a sparse factorisation takes at most 5e8 nonzeros");
  }
  return QuotientGraph(upper, std::move(stages), context).eliminate(most_flops, context);
}

}  // namespace admm
