// Nested dissection, and the supernodal factor on threads.
#include <algorithm>
#include <stdexcept>

#include "expect.hpp"
#include "linalg/sparse/dissection.hpp"
#include "linalg/sparse/ldl.hpp"

namespace admm::test {
namespace {

using Links = std::vector<Eigen::Triplet<double, Index>>;

// Diagonally dominant, and every third diagonal entry is negative.
SparseMatrix matrix_of(Index size, Links links) {
  Vector sums = Vector::Ones(size);
  for (const auto& link : links) ++sums[link.row()], ++sums[link.col()];
  for (Index j = 0; j < size; ++j) links.emplace_back(j, j, j % 3 == 0 ? -sums[j] : sums[j]);
  SparseMatrix upper(size, size);
  upper.setFromTriplets(links.begin(), links.end());
  return upper;
}

Links cube(Index side, Index first = 0) {
  Links links;
  for (Index j = 0; j < side * side * side; ++j) {
    for (const Index stride : {Index{1}, side, side * side}) {
      if (j / stride % side > 0) links.emplace_back(first + j - stride, first + j, -1);
    }
  }
  return links;
}

// By the definition: a column's pattern joins its parent's.
double flops_in_order(const SparseMatrix& upper, const Indices& order) {
  Indices place(order.size());
  for (Index k = 0; k < length(order); ++k) place[order[k]] = k;
  std::vector<Indices> columns(order.size());
  for (Index j = 0; j < upper.cols(); ++j) {
    for (SparseMatrix::InnerIterator entry(upper, j); entry && entry.row() < j; ++entry) {
      columns[std::min(place[entry.row()], place[j])].push_back(
          std::max(place[entry.row()], place[j]));
    }
  }
  double flops = 0;
  for (Indices& rows : columns) {
    std::sort(rows.begin(), rows.end());
    rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
    flops += static_cast<double>(length(rows) * (length(rows) + 1));
    if (!rows.empty())
      columns[rows[0]].insert(columns[rows[0]].end(), rows.begin() + 1, rows.end());
    rows = Indices();
  }
  return flops;
}

void dissection_of_a_cube() {
  Context context;
  const SparseMatrix upper = matrix_of(Index{26} * 26 * 26, cube(26));
  const Elimination plan(upper, kInfinity, context);
  expect(plan.flops == flops_in_order(upper, plan.order), "the count of flops");
  expect(plan.flops < 0.7 * flops_in_order(upper, minimum_degree_order(upper, kInfinity, context)),
         "it beats minimum degree");
  const Stages stages = dissection_stages(upper, kInfinity, context);
  const auto top =
      std::count(stages.begin(), stages.end(), *std::max_element(stages.begin(), stages.end()));
  expect(top <= 26 * 26 * 11 / 10, "the first separator is about a plane, or smaller");
  expect(dissection_stages(upper, 1e6, context).empty(), "it gives up beyond its budget");
}

// Separate parts, stars, a clique, a full row, and no links at all.
void dissection_of_odd_graphs() {
  constexpr Index kSize = 4000;
  std::vector<Links> graphs(5);
  for (const Index first : {0, 1000, 2500}) {
    for (const auto& link : cube(10, first)) graphs[0].push_back(link);
  }
  for (Index j = 20; j < kSize; ++j) {
    for (Index i = 0; i < 10; ++i) graphs[1].emplace_back((j % 400 + i * 400) % j, j, 1);
    for (Index i = 0; j < 300 && i < j; ++i) graphs[2].emplace_back(i, j, 1);
    graphs[3].emplace_back(0, j, 1);
    graphs[3].emplace_back(j - 1, j, 1);
  }
  Context context;
  for (const Links& links : graphs) {
    const SparseMatrix upper = matrix_of(kSize, links);
    Indices order = minimum_degree_order(upper, kInfinity, context,
                                         dissection_stages(upper, kInfinity, context));
    std::sort(order.begin(), order.end());
    expect(order == first_indices(kSize), "a permutation");
  }
}

template <class Run>
bool is_interrupted(int threads, int polls, const Run& run) {
  Context impatient(threads, [&] {
    if (--polls < 0) throw std::runtime_error("stop");
  });
  try {
    run(impatient);
  } catch (const std::runtime_error&) {
    return true;
  }
  return false;
}

void factors_on_threads() {
  constexpr Index kSize = Index{30} * 30 * 30;
  const SparseMatrix upper = matrix_of(kSize, cube(30));
  expect(is_interrupted(1, 1, [&](Context& own) { dissection_stages(upper, kInfinity, own); }),
         "a dissection is interrupted");
  Context alone;
  const Elimination plan(upper, kInfinity, alone);
  const Vector x = Vector::Random(kSize), rhs = upper.selfadjointView<Eigen::Upper>() * x;
  for (const Pivots pivots : {Pivots::kQuasiDefinite, Pivots::kEitherSign}) {
    Vector floors = Vector::Constant(kSize, 1e-9), scratch(kSize);
    const bool known = pivots == Pivots::kQuasiDefinite;
    for (Index k = 0; known && k < kSize; ++k) floors[k] *= plan.order[k] % 3 == 0 ? -1 : 1;
    const auto factor = numeric_ldl(upper, plan, pivots);
    const auto solution = [&](Context& context) {
      const Index faults = factor->factorise(upper.valuePtr(), floors, context);
      expect(faults == (known ? 0 : kSize / 3), "the signs of the pivots");
      Vector v = rhs;
      factor->solve_unpermuted(plan, v, scratch, context);
      return v;
    };
    for (const int threads : {1, 2, 11}) {
      Context context(threads);
      const Vector first = solution(context);
      expect((first - x).norm() < 1e-12 * x.norm(), "the solution");
      expect(is_interrupted(threads, 1, solution), "a factor is interrupted");
      expect(solution(context) == first, "the same bits again");
    }
  }
}

}  // namespace
}  // namespace admm::test

int main() {
  using namespace admm::test;
  return run(dissection_of_a_cube, dissection_of_odd_graphs, factors_on_threads);
}
