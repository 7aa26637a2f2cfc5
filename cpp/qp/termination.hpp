// When a QP is solved, and when it is proved infeasible: docs/termination.md, on the user's data.
// Every method's point passes through here, and nothing here knows of methods or of earlier solves.
#pragma once

#include "qp/parts.hpp"
#include "qp/residuals.hpp"

namespace admm {

// min ½xᵀPx + qᵀx with lower <= Cx <= upper and C = [A; I]. It borrows all.
struct QpView {
  [[nodiscard]] Index rows() const { return a.rows; }
  [[nodiscard]] Index cols() const { return a.cols; }

  // The limit that a multiplier, or a move, of this sign pushes against.
  [[nodiscard]] double limit(Index i, double sign) const { return (sign > 0 ? upper : lower)[i]; }

  MatrixView p, a;
  const double *q, *lower, *upper;
  double indefiniteness = 0;  // of P
};

// A point whose x is within its bounds, with Ax, Px and Aᵀy. y has the rows and then the variables.
struct QpPointView {
  const double *x, *y, *image, *curved, *pulled;
};

struct QpTolerance {
  // Terms grow when the origin moves, and the distance to the solution does not. So the share of
  // its own terms that a row's or a column's error may be is far below rtol.
  static QpTolerance of(double rtol, double atol) {
    return {rtol, atol, std::max(rtol * std::sqrt(rtol), std::min(rtol, 1e-11))};
  }

  // Of the largest terms near a row or column: their rounding error, and what stands for zero.
  [[nodiscard]] double noise() const;
  [[nodiscard]] double zero_threshold() const;

  double rtol, atol, share;
};

enum class Proof : signed char { kNone, kWithinRounding, kSound };

class QpTermination {
 public:
  void forget_matrices() { sizes_known_ = false; }
  const EntrySizes& sizes(const QpView& qp);  // found when they are first needed
  void reserve(const QpView& qp);             // so that nothing here allocates

  // The test adds a floor of one to each scale.
  static Residuals residuals(const QpView& qp, const QpPointView& at);

  // Both are in tolerances. The point is solved if neither is above one. The first takes residuals
  // with those floors, and the second without.
  double norm_error(const QpView& qp, const QpPointView& at, Residuals residuals,
                    const QpTolerance& tolerance);
  double componentwise_error(const QpView& qp, const QpPointView& at, const Residuals& residuals,
                             const QpTolerance& tolerance);

  // What each row and each column may miss by.
  void find_row_allowances(const QpView& qp, const double* x);
  [[nodiscard]] double row_allowance(const QpView& qp, Index i, double value, double limit,
                                     const QpTolerance& tolerance) const;
  const Vector& column_allowances(const QpView& qp, const double* x, const double* y,
                                  const QpTolerance& tolerance);

  // Whether the point is so far beyond the size that the limits force on x, that its allowances
  // could hide a conflict among them.
  bool may_hide_conflict(const QpView& qp, const QpPointView& at, double rtol);

  // Whether a row is violated by enough for a certificate, though it may be within its allowance.
  bool may_hide_faint_conflict(const QpView& qp, const QpPointView& at,
                               const QpTolerance& tolerance);

  // Completes a ray over the rows with multipliers of the bounds, scales it to a largest entry of
  // one, and tests it. x tells the size of points.
  Proof proves_infeasible(const QpView& qp, const double* x, VectorRef ray);

 private:
  struct PartSums {
    double square = 0, linear = 0, limits = 0;  // xᵀPx, qᵀx and the limits' share of the gap
    double q = 0, x = 0;                        // the largest entries
    double floor = 0;
  };

  double row_error(const QpView& qp, const QpPointView& at, const QpTolerance& tolerance);
  double column_error(const QpView& qp, const QpPointView& at, const QpTolerance& tolerance);
  double gap_error(const QpView& qp, const QpPointView& at, const Residuals& residuals,
                   const QpTolerance& tolerance);
  void find_column_terms(const QpView& qp, const double* x, const double* y);

  EntrySizes sizes_;
  bool sizes_known_ = false;
  Vector row_terms_, row_neighbours_, column_terms_, curved_terms_, pulled_terms_;
  Vector x_sizes_, y_sizes_, largest_terms_, cost_sizes_;  // of each part
  std::vector<PartSums> sums_;
};

// For a proof that is within the rounding of the limits: moves those limits, by no more than their
// rounding, until it is none. Returns whether they can move that far.
bool absorb_conflict(const ConstVectorRef& ray, VectorRef lower, VectorRef upper);

}  // namespace admm
