// Vertex separators by the multilevel method of Karypis and Kumar (1998): contract the graph along
// heavy edges, cut the smallest one, and improve the cut on the way back.
#pragma once

#include <cstdint>
#include <random>

#include "runtime/context.hpp"

namespace admm {

// Each edge is stored at both ends.
struct Graph {
  using Vertex = std::int32_t;
  struct Edge {
    Vertex to, weight;
  };
  struct Edges {
    const Edge *first, *last;
    [[nodiscard]] const Edge* begin() const { return first; }
    [[nodiscard]] const Edge* end() const { return last; }
  };

  [[nodiscard]] Vertex size() const { return static_cast<Vertex>(weights.size()); }
  [[nodiscard]] Edges at(Vertex v) const {
    return {edges.data() + starts[v], edges.data() + starts[v + 1]};
  }
  void end_vertex(Vertex weight) {
    weights.push_back(weight);
    starts.push_back(length(edges));
  }

  Indices starts{0};
  std::vector<Edge> edges;
  std::vector<Vertex> weights;
};

// The side of each vertex: 0, 1, or kSeparator. No edge joins the first two.
using Sides = std::vector<std::uint8_t>;
constexpr std::uint8_t kSeparator = 2;

// The best of this many tries.
Sides find_separator(const Graph& graph, int tries, std::minstd_rand& random, Context& context);

}  // namespace admm
