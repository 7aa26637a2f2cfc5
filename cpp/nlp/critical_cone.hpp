// The dense algebra of the optimality conditions at any point: the multipliers that fit it best,
// and the least curvature on its critical cone.
#pragma once

#include "runtime/context.hpp"

namespace admm::nlp {

// In all of these, each row of a matrix is a constraint's gradient, of unit length or zero.

// min ‖rowsᵀy - target‖ with signs * y >= 0, where a sign may be zero (Lawson and Hanson, 1974).
Vector signed_least_squares(const Matrix& rows, const Vector& target, const Vector& signs,
                            Context& context);

bool independent(const Matrix& rows);

struct LeastCurvature {
  double value = kInfinity;  // that of a cone without unit vectors
  Vector direction;
  bool exact = true;    // else the value is that of a subspace which holds the cone, or of a part
  bool certain = true;  // whether its sign is the true one's
};

// Of dᵀH d, over the unit vectors with equalities d = 0 and inequalities d >= 0. A value above
// `noise` is positive.
LeastCurvature least_curvature(const Matrix& hessian, const Matrix& equalities,
                               const Matrix& inequalities, double noise, Context& context);

}  // namespace admm::nlp
