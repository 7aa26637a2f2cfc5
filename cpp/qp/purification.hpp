// Makes an iterate into a point that can pass the termination test, and tests it.
//
// The test asks for exact complementarity, and judges each row and column by its own terms. An
// iterate has small numbers where a solution has zeros.
#pragma once

#include <array>

#include "qp/termination.hpp"

namespace admm {

// In the user's units.
struct JudgedPoint {
  [[nodiscard]] bool passes() const { return error <= 1; }
  void resize(Index rows, Index cols) {
    x.resize(cols);
    y.resize(rows + cols);
    image.resize(rows);
  }

  Vector x, y, image;
  Residuals residuals;
  double norm_error = kInfinity, error = kInfinity;  // in tolerances
};

using VanishingScratch = std::array<Vector, 5>;

// Where all of x, or all of y, vanishes in a part, no neighbour gives its rows and columns a size.
// This sets the entries of such parts to zero that are small beside the data. Returns whether any.
// y alone is worth a try first.
bool drop_vanishing(const QpView& qp, const EntrySizes& sizes, double share, bool also_x, double* x,
                    double* y, VanishingScratch& scratch);

class Purifier {
 public:
  void forget_matrices() { termination_.forget_matrices(); }
  void forget_vectors() { least_x_ = kUnknown; }
  void reserve(const QpView& qp);
  QpTermination& termination() { return termination_; }

  // Takes the point's x and y. If it passes once it is purified, it is replaced by that.
  void judge(const QpView& qp, const QpTolerance& tolerance, JudgedPoint& point);

  // Of a point that has passed.
  bool may_hide_conflict(const QpView& qp, const JudgedPoint& point, double rtol);
  bool may_hide_faint_conflict(const QpView& qp, const JudgedPoint& point,
                               const QpTolerance& tolerance);
  bool may_hide_ray(const QpView& qp, const JudgedPoint& point);

 private:
  [[nodiscard]] QpPointView view(const JudgedPoint& point) const;
  Residuals in_own_scale(const QpView& qp, const JudgedPoint& point, const Residuals& residuals);
  void move_to_bounds(const QpView& qp, const QpTolerance& tolerance, double ceiling);
  double complete(const QpView& qp, const QpTolerance& tolerance);

  QpTermination termination_;
  VanishingScratch vanishing_;
  JudgedPoint pure_;
  SlopeScreen screen_;
  Vector curved_, pulled_, slope_;
  double least_x_ = kUnknown;  // the least size that the data gives to x, or 0
};

}  // namespace admm
