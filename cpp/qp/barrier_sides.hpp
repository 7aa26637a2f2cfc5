// The slacks and multipliers of a primal-dual interior-point method for lower <= C x <= upper.
//
// Each finite side of an inequality is sign (C x)[row] + s = limit, with a multiplier z and s z =
// mu. With a dual regularisation delta, Newton's equations for the sides are
//   sign (C dx)[row] + ds - delta dz = -residual,   z ds + s dz = target.
// Eliminating ds and dz leaves dy = theta (C dx - shift), where y is each row's Σ sign z.
#pragma once

#include "runtime/types.hpp"

namespace admm {

// Only find() allocates, and only for a new number of sides.
struct BarrierSides {
  struct Direction {
    Vector s, z;
    double primal_step = 0, dual_step = 0;  // the longest that keep s and z positive
  };

  // A row whose limits are equal is an equation, and has no sides.
  void find(const Vector& lower, const Vector& upper);

  [[nodiscard]] Index size() const { return length(rows); }
  [[nodiscard]] double mu() const {
    return size() > 0 ? s.dot(z) / static_cast<double>(size()) : 0;
  }

  // Sets the entries of y that belong to inequalities with a side.
  void gather_multipliers(Vector& y) const;

  // From image = C x.
  void find_residuals(const Vector& image);

  // `delta` is a number, or an array with one for each side. Rows without a side get theta = 0.
  template <class Delta>
  void weigh(const Delta& delta, Vector& theta) {
    weights = z.array() / (s.array() + delta * z.array());
    theta.setZero();
    for (Index k = 0; k < size(); ++k) theta[rows[k]] += weights[k];
  }

  // For the current target. Rows without a side get shift = 0.
  void eliminate(const Vector& theta, Vector& shift);

  // From the solution's dy. The steps are at most 1 / to_boundary, so that the share `to_boundary`
  // of them is at most one.
  void recover(const Vector& dy, const Vector& theta, const Vector& shift, double to_boundary,
               Direction& d) const;

  // The target of the affine-scaling direction, which is Mehrotra's (1992) predictor.
  void aim_at_zero() { target = -s.cwiseProduct(z); }

  // Mehrotra's choice of mu, from the products after these steps along the predictor.
  [[nodiscard]] double centring(const Direction& d, double primal_step, double dual_step) const;

  // Adds Gondzio's (1996) corrector to the target: after these steps, each product is to be within
  // a band around mu.
  void correct_centrality(const Direction& d, double primal_step, double dual_step, double mu);

  Indices rows, equations;
  Vector signs, limits;
  Vector s, z;
  Vector residual, weights, target;
  Vector pull;  // residual + target / z
};

}  // namespace admm
