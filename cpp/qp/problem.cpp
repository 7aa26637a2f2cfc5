#include "qp/problem.hpp"

#include <algorithm>
#include <utility>

namespace admm {

bool tidy_limits(VectorRef lower, VectorRef upper, double infinite) {
  require(lower.size() == upper.size(), "limits come in pairs");
  const auto tidy = [infinite](double limit) {
    return std::abs(limit) >= infinite ? std::copysign(kInfinity, limit) : limit;
  };
  double *lows = lower.data(), *highs = upper.data();
  Index ordered = 0;
  for (Index i = 0, end = lower.size(); i < end; ++i) {  // no branch, so that it is vectorised
    const double low = lows[i] = tidy(lows[i]), high = highs[i] = tidy(highs[i]);
    ordered += high - low >= 0;  // NaN for two infinities of one sign
  }
  return ordered == lower.size();
}

void QpProblem::set_matrices(const Operator& p, const Operator& a, const ConstVectorRef& user_q,
                             double bytes, bool geometric, Context& context) {
  const Index n = user_q.size();
  require(p.rows() == n && p.cols() == n && a.cols() == n, "the matrices do not fit q");
  SparseMatrix matrix = saddle_point_matrix(p, a);
  const double pass = kFreshWork * static_cast<double>(matrix.nonZeros());
  context.spend(pass);
  const Scaling scaling = equilibrate(
      matrix, user_q, geometric ? geometric_scaling(matrix, user_q, context) : Vector::Ones(n), {},
      context);
  context.spend(pass);
  LineSizes scaled_sizes = line_sizes(matrix, n);
  context.spend(pass);
  system.set_matrix(matrix, n, bytes, geometric, context);

  sizes = std::move(scaled_sizes);
  p_size = largest(sizes.p);
  cost = scaling.cost;
  col_scale = scaling.cols;
  inverse_col_scale = col_scale.cwiseInverse();
  row_scale.resize(limits());
  row_scale.head(rows()) = scaling.rows;
  row_scale.tail(n) = inverse_col_scale;
  inverse_row_scale = row_scale.cwiseInverse();
}

void QpProblem::set_vectors(const ConstVectorRef& user_q, const ConstVectorRef& user_lower,
                            const ConstVectorRef& user_upper) {
  require(user_q.size() == cols() && user_lower.size() == limits() && user_upper.size() == limits(),
          "the vectors do not fit the matrices");
  q = cost * col_scale.cwiseProduct(user_q);
  lower = row_scale.cwiseProduct(user_lower);
  upper = row_scale.cwiseProduct(user_upper);
  for (Index i = 0; i < rows(); ++i) {
    if (sizes.a_rows[i] > 0) continue;
    if (lower[i] < kEmptyRowSlack) lower[i] = std::min(lower[i], 0.0);
    if (upper[i] > -kEmptyRowSlack) upper[i] = std::max(upper[i], 0.0);
  }
}

void QpProblem::project(const ConstVectorRef& v, Vector& z, Context& /*context*/) {
  z = v.cwiseMax(lower).cwiseMin(upper);
}

std::pair<double, double> QpProblem::support(const Vector& y) const {
  double value = 0;
  double terms = 0;
  for (Index i = 0; i < y.size(); ++i) {
    const double term = y[i] == 0 ? 0.0 : y[i] * limit(i, y[i]);
    value += term;
    terms += std::abs(term);
  }
  return {value, terms};
}

}  // namespace admm
