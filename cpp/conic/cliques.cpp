#include "conic/cliques.hpp"

#include <Eigen/Jacobi>
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "conic/cones/sandwich.hpp"
#include "linalg/dense/eigensolver.hpp"
#include "linalg/dense/product.hpp"
#include "linalg/sparse/elimination.hpp"

namespace admm {
namespace {

constexpr double kBlockWork = 3e4;  // of an interior-point step on a block of any size
constexpr double kCliqueGain = 3;   // a step must be this much cheaper, since there will be more

// Merging is greedy, and a large clique invites more. So it is also tried with orders priced
// higher.
constexpr std::array<double, 4> kCautions = {1, 3, 10, 30};

double order_work(double order) { return order * order * (order + 300); }
double schur_work(double lines) { return lines * lines * (0.03 * lines + 25); }
double step_work(double order, double lines) {
  return kBlockWork + order_work(order) + schur_work(lines);
}

struct Merging {
  Indices heads;  // the last node of each node's clique
  double work = kInfinity;
};

// The entries that two cliques share are variables of both Schur complements. So small cliques join
// their parents until the cube of their order outweighs those.
Merging merge(const Elimination& tree, double lines_per_node, double caution) {
  const Index count = tree.size();
  Vector overlaps(count), sizes(count), lines = Vector::Constant(count, lines_per_node);
  for (Index k = 0; k < count; ++k) {
    sizes[k] = static_cast<double>(tree.counts[k] + 1);
    lines[k] += overlaps[k] = sizes[k] * (sizes[k] - 1) / 2;
    if (tree.parent[k] >= 0) lines[tree.parent[k]] += overlaps[k];
  }
  Merging out{first_indices(count), 0};
  for (Index k = 0; k < count; ++k) {
    if (const Index parent = tree.parent[k]; parent >= 0) {
      const double size = sizes[parent] + sizes[k] - static_cast<double>(tree.counts[k]);
      const double both = lines[parent] + lines[k] - 2 * overlaps[k];
      const double apart = caution * order_work(sizes[k]) + schur_work(lines[k]);
      const double growth = caution * (order_work(size) - order_work(sizes[parent]));
      if (growth + schur_work(both) - schur_work(lines[parent]) < kBlockWork + apart) {
        sizes[parent] = size;
        lines[parent] = both;
        out.heads[k] = parent;
        continue;
      }
    }
    out.work += step_work(sizes[k], lines[k]);
  }
  for (Index k = count - 1; k >= 0; --k) out.heads[k] = out.heads[out.heads[k]];
  return out;
}

// The upper triangle of the pattern, with its whole diagonal.
SparseMatrix upper_pattern(const std::vector<Indices>& neighbours) {
  SparseMatrix upper(length(neighbours), length(neighbours));
  for (Index j = 0; j < upper.cols(); ++j) {
    upper.startVec(j);
    for (const Index i : neighbours[j]) {
      if (i < j) upper.insertBack(i, j) = 1;
    }
    upper.insertBack(j, j) = 1;
  }
  upper.finalize();
  return upper;
}

// A clique has its own nodes, and the later ones that they or their descendants touch.
std::vector<Clique> gather(const Elimination& tree, const Indices& heads,
                           const std::vector<Indices>& neighbours) {
  const Index count = tree.size();
  std::vector<Indices> nodes(count);
  Indices number(count, -1);
  Index cliques = 0;
  for (Index k = count - 1; k >= 0; --k) {
    if (heads[k] == k) number[k] = cliques++;
  }
  std::vector<Clique> out(cliques);
  for (Index k = 0; k < count; ++k) {
    Indices& own = nodes[heads[k]];
    own.push_back(tree.order[k]);
    for (const Index node : neighbours[tree.order[k]]) {
      if (tree.place[node] > heads[k]) own.push_back(node);
    }
    if (heads[k] != k) continue;
    std::sort(own.begin(), own.end());
    own.erase(std::unique(own.begin(), own.end()), own.end());
    Clique& clique = out[number[k]];
    const Index above = tree.parent[k] >= 0 ? heads[tree.parent[k]] : -1;
    clique.parent = above >= 0 ? number[above] : -1;
    for (const Index node : own) {
      clique.shared.push_back(tree.place[node] > k ? 1 : 0);
      if (tree.place[node] > k) nodes[above].push_back(node);
    }
    clique.nodes = std::move(own);
  }
  return out;
}

// The rows of `root` have this packed Gram matrix, less its negative eigenvalues.
Matrix gram_root(Index order, const double* packed, Context& context) {
  Matrix square = Matrix::Zero(order, order);
  unpack_lower(packed, square);
  square = square.unaryExpr([](double value) { return std::isfinite(value) ? value : 0.0; });
  Eigensolver solver(order);
  const Vector roots = solver.values(square, true, context).cwiseMax(0.0).cwiseSqrt();
  return solver.vectors(0, order, context) * roots.asDiagonal();
}

// Makes a column orthonormal to the earlier ones. Returns false if rounding error is all it has
// left.
bool orthonormalise(Matrix& columns, Index k) {
  const double before = columns.col(k).norm();
  for (int pass = 0; pass < 2; ++pass) {
    columns.col(k) -= columns.leftCols(k) * (columns.leftCols(k).transpose() * columns.col(k));
  }
  const double left = columns.col(k).norm();
  if (left > 0) columns.col(k) /= left;
  return left > 1e-3 * before;
}

// U Vᵀ of a tall matrix U S Vᵀ, by one-sided Jacobi rotations (Hestenes, 1958). The squares of
// small singular values would be lost in an eigendecomposition.
Matrix nearest_orthonormal(Matrix u) {
  constexpr int kMostSweeps = 30;
  const Index cols = u.cols();
  Matrix v = Matrix::Identity(cols, cols);
  const double nothing = 1e-30 * u.squaredNorm();
  bool turned = true;
  for (int sweep = 0; sweep < kMostSweeps && std::exchange(turned, false); ++sweep) {
    for (Index j = 1; j < cols; ++j) {
      for (Index i = 0; i < j; ++i) {
        const double a = u.col(i).squaredNorm(), b = u.col(j).squaredNorm();
        const double c = u.col(i).dot(u.col(j));
        if (std::min(a, b) <= nothing || !(c * c > 1e-24 * a * b)) continue;
        Eigen::JacobiRotation<double> rotation;
        rotation.makeJacobi(a, c, b);
        u.applyOnTheRight(i, j, rotation);
        v.applyOnTheRight(i, j, rotation);
        turned = true;
      }
    }
  }
  Vector norms = u.colwise().squaredNorm();
  Matrix left(u.rows(), cols), right(cols, cols);
  for (Index k = 0, next = 0, axis = 0; k < cols; ++k) {
    const bool some = norms.maxCoeff(&next) > nothing;
    norms[next] = -1;
    right.col(k) = v.col(next);
    left.col(k) = u.col(next);
    for (bool done = some && orthonormalise(left, k); !done; done = orthonormalise(left, k)) {
      left.col(k) = Vector::Unit(u.rows(), axis++ % u.rows());
    }
  }
  return left * right.transpose();
}

}  // namespace

std::vector<Clique> find_cliques(Index order, const Indices& used, Index lines, Context& context) {
  std::vector<Indices> neighbours(order);
  Index col = 0;
  for (const Index place : used) {
    while (place >= packed_place(order, order, col)) ++col;
    const Index row = place - packed_place(order, 0, col);
    if (row == col) continue;
    neighbours[row].push_back(col);
    neighbours[col].push_back(row);
  }
  const Elimination tree(upper_pattern(neighbours), kInfinity, context);
  const auto size = static_cast<double>(order), all_lines = static_cast<double>(lines);
  Merging best;
  for (const double caution : kCautions) {
    Merging tried = merge(tree, all_lines / size, caution);
    if (tried.work < best.work) best = std::move(tried);
  }
  if (!(kCliqueGain * best.work < step_work(size, all_lines))) return {};
  return gather(tree, best.heads, neighbours);
}

// Each piece is the Gram matrix of some vectors. They are turned to meet those that the parent has
// placed, so the result is semidefinite even where the pieces disagree a little.
void complete(Index order, const std::vector<Clique>& cliques, const double* pieces,
              double* whole) {
  Context context;
  Index width = 0;
  for (const Clique& clique : cliques) width = std::max(width, length(clique.nodes));
  Matrix vectors = Matrix::Zero(width, order);
  for (const Clique& clique : cliques) {
    const Index size = length(clique.nodes);
    const Matrix root = gram_root(size, pieces, context);
    pieces += size * (size + 1) / 2;
    Matrix overlap = Matrix::Zero(size, width);
    for (Index k = 0; k < size; ++k) {
      if (clique.shared[k])
        overlap.noalias() += root.row(k).transpose() * vectors.col(clique.nodes[k]).transpose();
    }
    const Matrix turn = nearest_orthonormal(overlap.transpose());
    for (Index k = 0; k < size; ++k) {
      if (!clique.shared[k])
        vectors.col(clique.nodes[k]).noalias() = turn * root.row(k).transpose();
    }
  }
  Matrix gram = Matrix::Zero(order, order);
  add_lower_product({vectors.data(), order, width, width, 1}, 1, gram, context);
  pack_lower(gram, whole);
}

}  // namespace admm
