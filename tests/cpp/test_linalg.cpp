// The kernels against the definitions of what they compute, at sizes that cross every block edge.
#include <numeric>

#include "expect.hpp"
#include "linalg/dense/cholesky.hpp"
#include "linalg/dense/design.hpp"
#include "linalg/dense/eigensolver.hpp"
#include "linalg/dense/gram_cache.hpp"
#include "linalg/dense/product.hpp"
#include "linalg/sparse/ldl.hpp"
#include "linalg/sparse/saddle_matrix.hpp"

namespace admm::test {
namespace {

bool close(const Matrix& a, const Matrix& b) { return (a - b).norm() <= 1e-11 * (1 + b.norm()); }

Matrix times_transpose(const Matrix& a, const Matrix& b) { return a.lazyProduct(b.transpose()); }

void products() {
  for (const int threads : {1, 3}) {
    Context context(threads);
    for (const Index rows : {1, 5, 13, 29, 101, 1570}) {
      const Index depth = rows > 1000 ? 9 : 270;
      const Matrix a = Matrix::Random(rows, depth);
      const Matrix b = Matrix::Random(rows + 2, depth);
      Matrix out = Matrix::Ones(rows, rows + 2);
      add_product(Lines::rows_of(a), Lines::rows_of(b), -2, out, context);
      expect(close(out, 1 - 2 * times_transpose(a, b).array()), "a product");

      Matrix lower = Matrix::Zero(rows, rows);
      add_lower_product(Lines::rows_of(a), 1, lower, context);
      expect(close(lower, times_transpose(a, a).triangularView<Eigen::Lower>()),
             "a lower product, with the rest untouched");
    }
  }
}

void expect_factor_of(const Cholesky& factor, const Matrix& h, const char* claim) {
  Context context;
  const Vector rhs = Vector::Random(h.rows());
  Vector x = rhs;
  factor.solve(x, context);
  expect(factor.size() == h.rows() && close(h * x, rhs), claim);
}

void cholesky_updates() {
  constexpr Index kOrder = 420;
  Context context(2);
  const Matrix a = Matrix::Random(kOrder, 2 * kOrder);
  const Matrix h = times_transpose(a, a);
  Cholesky factor;
  for (const Index count : {1, 30, 2, 3, 4, 380}) {
    const Index size = factor.size() + count;
    factor.reserve(size);
    factor.next_rows(count) = h.block(factor.size(), 0, count, size);
    expect(factor.extend(count, context), "a definite matrix is accepted");
    expect_factor_of(factor, h.topLeftCorner(size, size), "an extended factor");
  }
  Indices kept(kOrder);
  std::iota(kept.begin(), kept.end(), 0);
  for (const Index step : {1000, 419, 100, 7, 2}) {
    Indices positions, rest;
    for (Index k = 0; k < length(kept); ++k) {
      (k + 1) % step <= 1 ? positions.push_back(k) : rest.push_back(kept[k]);
    }
    kept = rest;
    factor.remove(positions, context);
    expect_factor_of(factor, h(kept, kept), "a factor with rows removed");
  }
  factor.next_rows(1).setConstant(-1);
  expect(!factor.extend(1, context) && factor.size() == 0, "an indefinite matrix is refused");
}

void interrupted_gram_update() {
  const Matrix a = Matrix::Random(3000, 1500);
  Context context;
  const auto design = dense_design({a.data(), a.rows(), a.cols(), 1, a.rows()}, {}, false);
  design->survey(Vector::Zero(a.rows()), context);
  Indices columns{9, 3, 5};
  GramCache cache;
  cache.update(*design, columns, context);
  columns[1] = 7;
  for (Index j = 10; j < a.cols(); ++j) columns.push_back(j);

  bool interrupted = false;
  try {
    Context impatient(2, [] { throw std::runtime_error("stop"); });
    cache.update(*design, columns, impatient);
  } catch (const std::runtime_error&) {
    interrupted = true;
  }
  expect(interrupted, "the poll's exception reaches the caller");
  cache.update(*design, columns, context);
  const Vector x = Vector::Random(length(columns));
  const Matrix chosen = a(Eigen::all, columns);
  expect(close(cache.matrix() * x, chosen.transpose() * (chosen * x)), "the update is made good");
}

// Random, of low rank, with tight clusters, graded, Wilkinson's, and zero.
Matrix symmetric_of_kind(int kind, Index size) {
  const Matrix a = Matrix::Random(size, size);
  const Vector ramp = Vector::LinSpaced(size, -1, 1);
  const Vector u = a.col(0).normalized();
  const Matrix mirror = Matrix::Identity(size, size) - 2 * times_transpose(u, u);
  const auto with_values = [&](const Vector& values) {
    return times_transpose(mirror * values.asDiagonal(), mirror);
  };
  if (kind == 0) return 1e150 * (a + a.transpose());
  if (kind == 1) return times_transpose(a.leftCols(size / 4), a.leftCols(size / 4));
  if (kind == 2) return with_values(ramp.array().round() + 1e-14 * ramp.array());
  if (kind == 3) return with_values((20 * ramp).array().exp());
  Matrix banded = Matrix::Zero(size, size);
  if (kind == 5) return banded;
  banded.diagonal() = ramp.cwiseAbs() * static_cast<double>(size) / 2;
  for (Index i = 1; i < size; ++i) banded(i, i - 1) = banded(i - 1, i) = i % 21 == 0 ? 1e-10 : 1;
  return banded;
}

void eigenpairs() {
  Context context(2);
  for (const Index size : {1, 2, 7, 16, 17, 33, 48, 105, 260}) {
    Eigensolver solver(size);
    for (int kind = 0; kind < 6; ++kind) {
      const Matrix a = symmetric_of_kind(kind, size);
      const double allowed = 1e-14 * a.stableNorm();
      const Vector alone =
          solver.values(a.triangularView<Eigen::Lower>().toDenseMatrix(), false, context);
      for (const Index count : {size, size / 3, std::min<Index>(size, 2)}) {
        const Vector values = solver.values(a, true, context);
        const Index first = (size - count) / 2;
        const Matrix v = solver.vectors(first, count, context);
        const Matrix image = a.lazyProduct(v) - v * values.segment(first, count).asDiagonal();
        expect(image.stableNorm() <= allowed, "A v = lambda v");
        expect(close(v.transpose().lazyProduct(v), Matrix::Identity(count, count)), "orthonormal");
        expect(std::is_sorted(values.begin(), values.end()), "rising values");
        expect((values - alone).stableNorm() <= 10 * allowed, "the values without their vectors");
      }
    }
  }
}

// A tree has an order without fill, and nested dissection of a grid has 31/4 k² log₂ k entries.
void ordering() {
  constexpr Index kSide = 64;
  constexpr Index kSize = kSide * kSide;
  Context context;
  for (const bool tree : {true, false}) {
    std::vector<Eigen::Triplet<double, Index>> links;
    for (Index j = 0; j < kSize; ++j) {
      links.emplace_back(j, j, 1);
      if (tree ? j > 0 : j % kSide > 0) links.emplace_back(tree ? (j - 1) / 3 : j - 1, j, 1);
      if (!tree && j >= kSide) links.emplace_back(j - kSide, j, 1);
    }
    SparseMatrix upper(kSize, kSize);
    upper.setFromTriplets(links.begin(), links.end());
    for (const double most_flops : {1e30, 1e3}) {
      const Elimination plan(upper, most_flops, context);
      Indices sorted = plan.order;
      std::sort(sorted.begin(), sorted.end());
      expect(length(sorted) == kSize &&
                 std::adjacent_find(sorted.begin(), sorted.end()) == sorted.end(),
             "a permutation");
      expect(plan.flops > most_flops || plan.entries < (tree ? 1.0 : 3.0 * 6) * kSize,
             "little fill");
    }
  }
}

}  // namespace
}  // namespace admm::test

int main() {
  using namespace admm::test;
  return run(products, cholesky_updates, interrupted_gram_update, eigenpairs, ordering);
}
