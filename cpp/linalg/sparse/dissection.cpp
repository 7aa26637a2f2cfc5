#include "linalg/sparse/dissection.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "linalg/sparse/separator.hpp"

namespace admm {
namespace {

// Below either size, minimum degree orders a part as well as further separators would.
constexpr double kSmallestPart = 200, kSmallestShare = 1.0 / 128;
constexpr Index kLowDegree = 8;  // its clique has at most 3.5 times the edges that it replaces
constexpr int kTriedDepth = 3, kTries = 4;  // the first separators decide most of the cost

struct Part {
  Graph graph;
  std::vector<Graph::Vertex> rows;  // of the matrix
};

// Without the nearly full rows, which minimum degree puts last.
Graph graph_of(const SparseMatrix& upper, Context& context) {
  const Index size = upper.cols();
  const auto for_links = [&](const auto& visit) {
    for (Index j = 0; j < size; ++j) {
      for (SparseMatrix::InnerIterator entry(upper, j); entry && entry.row() < j; ++entry) {
        visit(entry.row(), j);
        visit(j, entry.row());
      }
    }
    context.spend(kFreshWork * static_cast<double>(upper.nonZeros()));
  };
  Indices degrees(size, 0);
  for_links([&](Index i, Index /*j*/) { ++degrees[i]; });
  const Index most = crowded_degree(size);
  const auto kept = [&](Index i, Index j) { return std::max(degrees[i], degrees[j]) <= most; };
  Graph graph{Indices(size + 2, 0), {}, std::vector<Graph::Vertex>(size, 1)};
  for_links([&](Index i, Index j) { graph.starts[i + 2] += kept(i, j); });
  std::partial_sum(graph.starts.begin(), graph.starts.end(), graph.starts.begin());
  graph.edges.resize(graph.starts.back());
  for_links([&](Index i, Index j) {
    if (kept(i, j)) graph.edges[graph.starts[i + 1]++] = {static_cast<Graph::Vertex>(j), 1};
  });
  graph.starts.pop_back();
  return graph;
}

// What is left once an independent set of low degree has been eliminated. Of an LP's saddle-point
// matrix, that is about the graph of its normal equations, and several times smaller.
Part reduced(const Graph& graph, Context& context) {
  enum Fate : std::uint8_t { kOpen, kEliminated, kStays };
  std::vector<Fate> fates(graph.size(), kOpen);
  for (Index degree = 0; degree <= kLowDegree; ++degree) {
    for (Graph::Vertex v = 0; v < graph.size(); ++v) {
      if (fates[v] != kOpen || graph.starts[v + 1] - graph.starts[v] != degree) continue;
      fates[v] = kEliminated;
      for (const auto [u, weight] : graph.at(v)) fates[u] = kStays;
    }
  }
  Part out;
  std::vector<Graph::Vertex> image(graph.size(), -1), seen(graph.size(), -1);
  for (Graph::Vertex v = 0; v < graph.size(); ++v) {
    if (fates[v] == kEliminated) continue;
    image[v] = static_cast<Graph::Vertex>(out.rows.size());
    out.rows.push_back(v);
  }
  for (const Graph::Vertex v : out.rows) {
    const auto join = [&](Graph::Vertex u) {
      if (u != v && std::exchange(seen[u], v) != v) out.graph.edges.push_back({image[u], 1});
    };
    for (const auto [u, weight] : graph.at(v)) {
      if (image[u] >= 0) {
        join(u);
      } else {
        for (const Graph::Edge& beyond : graph.at(u)) join(beyond.to);
      }
    }
    out.graph.end_vertex(1);
    context.spend(kFreshWork *
                  static_cast<double>(length(out.graph.edges) - out.graph.starts[image[v]]));
  }
  return out;
}

Part side_of(const Part& whole, const Sides& sides, std::uint8_t side) {
  Part out;
  std::vector<Graph::Vertex> image(sides.size());
  for (Graph::Vertex v = 0; v < whole.graph.size(); ++v) {
    image[v] = static_cast<Graph::Vertex>(out.rows.size());
    if (sides[v] == side) out.rows.push_back(whole.rows[v]);
  }
  for (Graph::Vertex v = 0; v < whole.graph.size(); ++v) {
    if (sides[v] != side) continue;
    for (const auto [u, weight] : whole.graph.at(v)) {
      if (sides[u] == side) out.graph.edges.push_back({image[u], weight});
    }
    out.graph.end_vertex(1);
  }
  return out;
}

}  // namespace

Stages dissection_stages(const SparseMatrix& upper, double most_flops, Context& context) {
  std::minstd_rand random;  // NOLINT(bugprone-random-generator-seed): results must repeat
  std::vector<Part> parts;
  parts.push_back(reduced(graph_of(upper, context), context));
  const double smallest = std::max(kSmallestPart, kSmallestShare * parts[0].graph.size());
  Stages stages(upper.cols(), 0);  // at first a separator's depth, from one
  std::int32_t depth = 1;
  for (double flops = 0; !parts.empty(); ++depth) {
    for (Part& next : std::exchange(parts, {})) {
      const Part part = std::move(next);
      if (part.graph.size() <= smallest) continue;
      const Sides sides =
          find_separator(part.graph, depth <= kTriedDepth ? kTries : 1, random, context);
      const auto count = [&](int side) { return std::count(sides.begin(), sides.end(), side); };
      flops += std::pow(count(kSeparator), 3) / 3;
      if (flops > most_flops) return {};
      if (count(0) == 0 || count(1) == 0) continue;
      for (Index v = 0; v < length(sides); ++v) {
        if (sides[v] == kSeparator) stages[part.rows[v]] = depth;
      }
      for (const std::uint8_t side : {0, 1}) parts.push_back(side_of(part, sides, side));
    }
  }
  for (std::int32_t& stage : stages) stage = stage > 0 ? depth - stage : 0;
  return stages;
}

}  // namespace admm
