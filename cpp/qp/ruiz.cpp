#include "qp/ruiz.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/sparse/ldl.hpp"
#include "linalg/sparse/saddle_matrix.hpp"

namespace admm {
namespace {

constexpr int kRuizPasses = 10;
constexpr double kEvenEnough = 1.2;  // rounding to powers of two loses more than this

Vector inverse_or_one(const Vector& sizes) {
  return (sizes.array() > 0).select(sizes.cwiseInverse(), 1.0);
}

void find_sizes(const SparseMatrix& upper, const Scaling& s, LineSizes& out) {
  const Index cols = s.cols.size();
  out.p.setZero(cols);
  out.a_cols.setZero(cols);
  out.a_rows.resize(s.rows.size());
  for (Index j = 0; j < upper.cols(); ++j) {
    const double own = j < cols ? s.cost * s.cols[j] : s.rows[j - cols];
    double* across = j < cols ? out.p.data() : out.a_cols.data();
    double top = 0;
    for (SparseMatrix::InnerIterator entry(upper, j); entry && entry.row() < cols; ++entry) {
      const double size = std::abs(entry.value()) * own * s.cols[entry.row()];
      top = std::max(top, size);
      across[entry.row()] = std::max(across[entry.row()], size);
    }
    (j < cols ? out.p[j] : out.a_rows[j - cols]) = top;
  }
}

// The mean over the columns that have a cost.
double cost_size(const LineSizes& sizes, const Scaling& s, const ConstVectorRef& q) {
  const Vector own = sizes.p.cwiseMax(s.cost * q.cwiseAbs().cwiseProduct(s.cols));
  return own.any() ? own.sum() / static_cast<double>((own.array() > 0).count()) : 1.0;
}

}  // namespace

double power_of_two(double value) {
  int exponent = 0;
  const double fraction = std::frexp(value, &exponent);
  return std::isnormal(value) ? std::ldexp(fraction * fraction < 0.5 ? 0.5 : 1.0, exponent) : value;
}

void tie_largest(const std::vector<Range>& tied, Vector& sizes) {
  for (const Range range : tied) {
    auto own = sizes.segment(range.begin, range.size());
    own.setConstant(own.maxCoeff());
  }
}

LineSizes line_sizes(const SparseMatrix& upper, Index cols) {
  LineSizes sizes;
  find_sizes(upper, {Vector::Ones(cols), Vector::Ones(upper.cols() - cols)}, sizes);
  return sizes;
}

// Rows and cost are normalised first, so that the scale at which they were given is forgotten.
Scaling equilibrate(SparseMatrix& upper, const ConstVectorRef& q, Vector first,
                    const std::vector<Range>& tied, Context& context) {
  const Index cols = q.size();
  LineSizes sizes;
  Scaling s{std::move(first), Vector::Ones(upper.cols() - cols)};
  const auto measure = [&] {
    find_sizes(upper, s, sizes);
    tie_largest(tied, sizes.a_rows);
  };
  measure();
  s.rows = inverse_or_one(sizes.a_rows);
  s.cost /= cost_size(sizes, s, q);
  for (int pass = 0; pass < kRuizPasses; ++pass) {
    context.spend(kSparseEntryWork * static_cast<double>(upper.nonZeros()));
    measure();
    const Vector by_col = inverse_or_one(sizes.p.cwiseMax(sizes.a_cols)).cwiseSqrt();
    const Vector by_row = inverse_or_one(sizes.a_rows).cwiseSqrt();
    const auto even = [](const Vector& v) {
      return (v.array() < kEvenEnough && v.array() > 1 / kEvenEnough).all();
    };
    if (even(by_col) && even(by_row)) break;
    s.cols.array() *= by_col.array();
    s.rows.array() *= by_row.array();
  }
  find_sizes(upper, s, sizes);
  s.cost = power_of_two(s.cost / cost_size(sizes, s, q));
  s.cols = s.cols.unaryExpr(&power_of_two);
  s.rows = s.rows.unaryExpr(&power_of_two);
  for (Index j = 0; j < upper.cols(); ++j) {
    const double own = j < cols ? s.cost * s.cols[j] : s.rows[j - cols];
    for (SparseMatrix::InnerIterator entry(upper, j); entry && entry.row() < cols; ++entry) {
      entry.valueRef() *= own * s.cols[entry.row()];
    }
  }
  return s;
}

// Least squares in the logarithms, over A and the diagonal of P. The normal equations have the
// pattern of `upper`. They leave one factor free in a linear program, and the cost fixes that.
Vector geometric_scaling(const SparseMatrix& upper, const ConstVectorRef& q, Context& context) {
  constexpr double kCostWeight = 1e-7;
  constexpr double kRidge = 1e-10;
  constexpr double kLargestLog = 150;
  const Index cols = q.size();
  SparseMatrix normal = upper;
  Vector diagonal = Vector::Constant(upper.cols(), kRidge);
  Vector logs = Vector::Zero(upper.cols());
  const auto pull = [&](Index line, double weight, double size) {
    diagonal[line] += weight;
    logs[line] -= weight * std::log(std::abs(size));
  };
  for (Index j = 0; j < upper.cols(); ++j) {
    for (SparseMatrix::InnerIterator entry(normal, j); entry && entry.row() < j; ++entry) {
      const bool counts = j >= cols && entry.value() != 0;
      if (counts) pull(j, 1, entry.value()), pull(entry.row(), 1, entry.value());
      entry.valueRef() = counts ? 1 : 0;
    }
  }
  for (Index j = 0; j < cols; ++j) {
    const double curvature = diagonal_entry(normal, j);
    if (curvature > 0) pull(j, std::max(diagonal[j], 1.0), std::sqrt(curvature));
    if (q[j] != 0) pull(j, kCostWeight, q[j]);
  }
  for (Index j = 0; j < upper.cols(); ++j) diagonal_entry(normal, j) = diagonal[j];
  SparseLdl factor(normal, context);
  factor.factorise(normal, Vector::Constant(upper.cols(), kRidge / 2), context);
  factor.solve(logs, context);
  return logs.head(cols).array().min(kLargestLog).max(-kLargestLog).exp();
}

}  // namespace admm
