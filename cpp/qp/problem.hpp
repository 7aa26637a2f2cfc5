// min ½xᵀPx + qᵀx with lower <= Cx <= upper and C = [A; I], equilibrated.
#pragma once

#include <cmath>
#include <utility>

#include "qp/ruiz.hpp"
#include "qp/saddle_point.hpp"

namespace admm {

// An empty row has no size to be judged by, and a computed limit of zero can miss by rounding.
constexpr double kEmptyRowSlack = 1e-9;

// Makes limits of size `infinite` or more infinite. Returns whether each pair has a number between.
bool tidy_limits(VectorRef lower, VectorRef upper, double infinite);

struct QpPoint {
  Vector x, y;
};

// min ½xᵀPx + qᵀx with Cx in a convex set: all that ADMM needs to know.
struct ProjectedProgram {
  virtual ~ProjectedProgram() = default;
  virtual void project(const ConstVectorRef& v, Vector& z, Context& context) = 0;

  [[nodiscard]] Index cols() const { return system.cols(); }
  [[nodiscard]] Index rows() const { return system.rows(); }
  [[nodiscard]] Index limits() const { return system.size(); }

  SaddlePoint system;
  Vector q;
};

struct QpProblem final : ProjectedProgram {
  // The user's data. `p` is symmetric.
  void set_matrices(const Operator& p, const Operator& a, const ConstVectorRef& user_q,
                    double bytes, bool geometric, Context& context);
  void set_vectors(const ConstVectorRef& user_q, const ConstVectorRef& user_lower,
                   const ConstVectorRef& user_upper);

  void project(const ConstVectorRef& v, Vector& z, Context& context) override;
  [[nodiscard]] bool equation(Index i) const { return lower[i] == upper[i]; }

  // The limit that a multiplier, or a move, of this sign pushes against.
  [[nodiscard]] double limit(Index i, double sign) const { return sign > 0 ? upper[i] : lower[i]; }

  // The nearest multiplier that pushes against no infinite limit.
  [[nodiscard]] double admissible(Index i, double y) const {
    return std::isinf(limit(i, y)) ? 0.0 : y;
  }

  // sup yᵀz over the limits, and the sum of its terms in absolute value
  [[nodiscard]] std::pair<double, double> support(const Vector& y) const;

  Vector lower, upper;

  // The user's x is col_scale x, their rows are Cx / row_scale, and their objective is ours / cost.
  Vector col_scale, row_scale, inverse_col_scale, inverse_row_scale;
  double cost = 1;
  LineSizes sizes;
  double p_size = 0;  // the largest entry of P
};

}  // namespace admm
