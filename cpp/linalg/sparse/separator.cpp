#include "linalg/sparse/separator.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

namespace admm {
namespace {

using Vertex = Graph::Vertex;

constexpr Vertex kCoarsest = 100;        // vertices: few enough to try several cuts
constexpr int kSeeds = 6;                // of those cuts
constexpr double kLeastShrinking = 0.9;  // a contraction that leaves more has met stars
constexpr double kLargestSide = 0.6;     // of the weight: a small separator beats an even one
constexpr Index kMostIdleMoves = 300;    // that a pass makes in the hope of a later gain
constexpr int kMostPasses = 20;
constexpr double kEdgeWork = 10 * kSparseEntryWork;  // of a visit to each edge, out of cache
constexpr Vertex kShuffled = 4096;  // vertices are shuffled within blocks that stay in cache

Index total_weight(const Graph& graph) {
  return std::accumulate(graph.weights.begin(), graph.weights.end(), Index{0});
}

// Each vertex's mate, or itself. Those with the fewest edges choose first, and those that are left
// pair up through a common neighbour.
std::vector<Vertex> heavy_matching(const Graph& graph, std::minstd_rand& random) {
  const Index heaviest = 3 * total_weight(graph) / (Index{2} * kCoarsest) + 1;
  std::vector<Vertex> order(graph.size()), mates(graph.size(), -1), waiting(graph.size(), -1);
  for (Vertex v = 0; v < graph.size(); ++v) {  // std::shuffle differs between platforms
    const auto other = static_cast<Vertex>(v - random() % (v % kShuffled + 1));
    order[v] = order[other];
    order[other] = v;
  }
  const auto degree = [&](Vertex v) { return graph.starts[v + 1] - graph.starts[v]; };
  std::stable_sort(order.begin(), order.end(),
                   [&](Vertex a, Vertex b) { return degree(a) < degree(b); });
  const auto free_for = [&](Vertex v, Vertex u) {
    return mates[u] < 0 && graph.weights[u] + graph.weights[v] <= heaviest;
  };
  Vertex matched = 0;
  for (const Vertex v : order) {
    if (mates[v] >= 0) continue;
    Vertex best = -1, most = 0;
    for (const auto [u, weight] : graph.at(v)) {
      if (weight > most && free_for(v, u)) {
        best = u;
        most = weight;
      }
    }
    if (best >= 0) mates[mates[best] = v] = best, matched += 2;
  }
  for (Vertex v = 0; v < graph.size() && 2 * matched < graph.size(); ++v) {
    if (mates[v] >= 0) continue;
    const Graph::Edges edges = graph.at(v);
    Vertex& other = waiting[edges.first == edges.last ? 0 : edges.first->to];
    if (other >= 0 && free_for(v, other)) mates[mates[other] = v] = other;
    other = v;
  }
  for (Vertex v = 0; v < graph.size(); ++v) mates[v] = mates[v] < 0 ? v : mates[v];
  return mates;
}

// Sets each vertex's image.
Graph contracted(const Graph& graph, const std::vector<Vertex>& mates, std::vector<Vertex>& image) {
  image.resize(graph.size());
  Vertex count = 0;
  for (Vertex v = 0; v < graph.size(); ++v) image[v] = mates[v] < v ? image[mates[v]] : count++;
  Graph out;
  out.edges.reserve(graph.edges.size());
  Indices slots(count, -1);
  for (Vertex v = 0; v < graph.size(); ++v) {
    if (mates[v] < v) continue;
    const auto absorb = [&, first = length(out.edges)](Vertex member) {
      for (const auto [u, weight] : graph.at(member)) {
        if (Index& slot = slots[image[u]]; slot >= first) {
          out.edges[slot].weight += weight;
        } else if (image[u] != image[v]) {
          slot = length(out.edges);
          out.edges.push_back({image[u], weight});
        }
      }
      return graph.weights[member];
    };
    const Vertex weight = absorb(v);
    out.end_vertex(mates[v] == v ? weight : weight + absorb(mates[v]));
  }
  return out;
}

// A separator, and the passes of Fiduccia and Mattheyses that improve it. In a pass, vertices leave
// it for one side, and pull their neighbours from the other side into it.
class Cut {
 public:
  Cut(const Graph& graph, Sides sides)
      : graph_(graph), sides_(std::move(sides)), gains_(graph.size()) {
    for (Vertex v = 0; v < graph.size(); ++v) weights_[sides_[v]] += graph.weights[v];
    most_ = static_cast<Index>(kLargestSide * static_cast<double>(total_weight(graph)));
  }

  void refine(Context& context) {
    std::uint8_t to = weights_[0] < weights_[1] ? 0 : 1;
    for (int count = 0, idle = 0; count < kMostPasses && idle < 2; ++count, to = 1 - to) {
      idle = pass(to) ? 0 : idle + 1;
      context.spend(kEdgeWork * static_cast<double>(std::exchange(visits_, 0)) + graph_.size());
    }
  }

  // A side that is too heavy, the separator's weight, and the heavier side's, in that order.
  [[nodiscard]] std::array<Index, 3> cost() const {
    const Index heavier = std::max(weights_[0], weights_[1]);
    return {std::max(heavier, most_), weights_[kSeparator], heavier};
  }
  Sides release() { return std::move(sides_); }

 private:
  void set(Vertex v, std::uint8_t side) {
    weights_[sides_[v]] -= graph_.weights[v];
    weights_[sides_[v] = side] += graph_.weights[v];
  }

  // Gains only rise in a pass, so a vertex's older entries come out of the heap after it has left.
  void offer(Vertex v) {
    heap_.push_back({gains_[v], ++clock_, v});
    std::push_heap(heap_.begin(), heap_.end());
  }

  void weigh(Vertex v, std::uint8_t other) {
    Vertex gain = graph_.weights[v];
    for (const auto [u, weight] : graph_.at(v)) gain -= sides_[u] == other ? graph_.weights[u] : 0;
    gains_[v] = gain;
    visits_ += graph_.starts[v + 1] - graph_.starts[v];
    offer(v);
  }

  void move(Vertex v, std::uint8_t to) {
    const std::uint8_t other = 1 - to;
    moves_.emplace_back(v, kSeparator);
    set(v, to);
    for (const auto [u, weight] : graph_.at(v)) {
      if (sides_[u] != other) continue;
      moves_.emplace_back(u, other);
      set(u, kSeparator);
      weigh(u, other);
      for (const auto [next, next_weight] : graph_.at(u)) {
        if (sides_[next] != kSeparator) continue;
        gains_[next] += graph_.weights[u];
        offer(next);
      }
    }
  }

  // Goes back to the best cut that it has passed, and returns whether that is new.
  bool pass(std::uint8_t to) {
    heap_.clear();
    moves_.clear();
    for (Vertex v = 0; v < graph_.size(); ++v) {
      if (sides_[v] == kSeparator) weigh(v, 1 - to);
    }
    const Index patience = std::min(3 * length(heap_), kMostIdleMoves);
    auto best = cost();
    Index kept = 0;
    for (Index idle = 0; !heap_.empty() && idle < patience;) {
      std::pop_heap(heap_.begin(), heap_.end());
      const Vertex v = heap_.back().vertex;
      heap_.pop_back();
      if (sides_[v] != kSeparator) continue;
      if (weights_[to] + graph_.weights[v] > most_) break;
      move(v, to);
      idle = cost() < best ? 0 : idle + 1;
      if (idle == 0) best = cost(), kept = length(moves_);
    }
    for (Index k = length(moves_) - 1; k >= kept; --k) set(moves_[k].first, moves_[k].second);
    return kept > 0;
  }

  // Of equal gains the latest comes first, which keeps a run of moves in one place.
  struct Offer {
    Vertex gain;
    std::uint32_t time;
    Vertex vertex;
    bool operator<(const Offer& b) const { return gain != b.gain ? gain < b.gain : time < b.time; }
  };

  const Graph& graph_;
  Sides sides_;
  std::array<Index, 3> weights_{};
  Index most_ = 0, visits_ = 0;
  std::uint32_t clock_ = 0;
  std::vector<Vertex> gains_;
  std::vector<Offer> heap_;
  std::vector<std::pair<Vertex, std::uint8_t>> moves_;  // with the side that each has left
};

// Side 0 grows breadth first to nearly half the weight. Its frontier is the separator.
Sides grown(const Graph& graph, Vertex seed) {
  Sides sides(graph.size(), 1);
  std::vector<Vertex> queue;
  for (Index next = 0, room = 2 * total_weight(graph) / 5; room > 0; ++next) {
    if (next == length(queue)) {
      while (sides[seed] != 1) seed = (seed + 1) % graph.size();
      queue.push_back(seed);
    }
    sides[queue[next]] = 0;
    room -= graph.weights[queue[next]];
    for (const auto [u, weight] : graph.at(queue[next])) {
      if (sides[u] == 1) sides[u] = kSeparator, queue.push_back(u);
    }
  }
  return sides;
}

template <class Guess>
Sides best_refined(const Graph& graph, int tries, const Guess& guess, Context& context) {
  Sides best;
  std::array<Index, 3> least{};
  for (int k = 0; k < tries; ++k) {
    Cut cut(graph, guess());
    cut.refine(context);
    if (k == 0 || cut.cost() < least) least = cut.cost(), best = cut.release();
  }
  return best;
}

}  // namespace

Sides find_separator(const Graph& graph, int tries, std::minstd_rand& random, Context& context) {
  const auto from_seed = [&] { return grown(graph, static_cast<Vertex>(random() % graph.size())); };
  if (graph.size() <= kCoarsest) return best_refined(graph, kSeeds, from_seed, context);
  // The tries share the first contractions, which cost the most and decide the least.
  const bool shared = graph.size() > 40 * kCoarsest;
  const auto from_coarser = [&] {
    std::vector<Vertex> image;
    const Graph coarse = contracted(graph, heavy_matching(graph, random), image);
    context.spend(2 * kEdgeWork * static_cast<double>(graph.edges.size()));
    if (coarse.size() > kLeastShrinking * graph.size()) return from_seed();
    const Sides above = find_separator(coarse, shared ? tries : 1, random, context);
    Sides sides(graph.size());
    for (Vertex v = 0; v < graph.size(); ++v) sides[v] = above[image[v]];
    return sides;
  };
  return best_refined(graph, shared ? 1 : tries, from_coarser, context);
}

}  // namespace admm
