// Iterative refinement of a solve with an inexact factor.
//
// Plain refinement diverges where a few pivots are mostly rounding error. Minimising the residual
// over all corrections so far (GCR) costs no more solves, and removes those few modes.
#pragma once

#include <cmath>

#include "runtime/types.hpp"

namespace admm {

// NaN if any entry is.
template <class Derived>
double largest(const Eigen::MatrixBase<Derived>& v) {
  return v.size() > 0 ? nan_unless_finite(v.sum(), v.cwiseAbs().maxCoeff()) : 0.0;
}

class Refinement {
 public:
  void resize(Index unknowns, Index equations) {
    corrections_.resize(unknowns, kMostCorrections);
    images_.resize(equations, kMostCorrections);
  }

  // The residual is in units of what is allowed, and so is the error that is returned.
  // correct(correction, image) solves for the residual, and says what that does to the equations.
  template <class Correct>
  double run(Vector& solution, Vector& residual, const Correct& correct) {
    double error = largest(residual);
    for (Index k = 0; k < kMostCorrections && error > 1; ++k) {
      auto correction = corrections_.col(k);
      auto image = images_.col(k);
      correct(correction, image);
      for (Index l = 0; l < k; ++l) {
        const double overlap = images_.col(l).dot(image);
        image -= overlap * images_.col(l);
        correction -= overlap * corrections_.col(l);
      }
      const double norm = image.norm();
      if (!(norm > 0 && std::isfinite(norm))) break;
      image /= norm;
      correction /= norm;
      const double share = image.dot(residual);
      solution += share * correction;
      residual -= share * image;
      error = largest(residual);
    }
    return error;
  }

 private:
  static constexpr Index kMostCorrections = 8;

  Matrix corrections_, images_;
};

}  // namespace admm
