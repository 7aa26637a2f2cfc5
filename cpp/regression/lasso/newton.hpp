// The proximal method of multipliers on a working set, by Newton steps on an updated factor.
//
// ALM on the lasso's dual is the proximal point method on the lasso itself. One iteration lowers
// objective + ½ damping ‖norm (x - centre)‖²: coordinate steps bring in the violators, then Newton
// steps on G_JJ + damping diag(norm²) minimise over the nonzeros J, dropping those that reach zero.
#pragma once

#include <utility>
#include <vector>

#include "linalg/dense/cholesky.hpp"
#include "linalg/dense/gram_cache.hpp"
#include "regression/lasso/face_search.hpp"
#include "regression/lasso/point.hpp"

namespace admm {

// The Gram matrix is in single precision, and its rounding error is not small beside a pivot.
class PrecisionLost : public std::exception {};

class LassoNewton {
 public:
  // Allocates, and keeps as much of the factor as still applies.
  void prepare(const LassoPoint& point, double damping);

  Progress run(LassoPoint& point, const GramCache& gram, const Burst& burst, Context& context);

  [[nodiscard]] Index factor_size() const { return factor_.size(); }
  void forget_factor() { factor_.truncate(0); }

  // Whether every pivot so far would have been sound in single precision.
  [[nodiscard]] bool well_conditioned() const { return well_conditioned_; }

 private:
  void enter_violators(LassoPoint& point, const ConstMatrixRef& gram, double level,
                       Context& context);
  void minimise_on_face(LassoPoint& point, const GramCache& gram, Context& context);
  bool newton_step(LassoPoint& point, const ConstMatrixRef& gram, Context& context);
  void drop_members(const LassoPoint& point, const GramCache& gram, Context& context);
  void add_members(const LassoPoint& point, const GramCache& gram, Context& context);
  void update_correlation(LassoPoint& point, const ConstMatrixRef& gram, Context& context);

  Cholesky factor_;
  Indices places_, columns_;  // of the factor's rows, in the working set and in the design
  double ridge_ = 0, requested_damping_ = 0, damping_ = 0;
  Index factorizations_ = 0;
  bool well_conditioned_ = true;

  FaceSearch search_;
  std::vector<std::pair<double, Index>> violators_;
  std::vector<char> in_factor_;
  Indices leaving_;
  Vector centre_, descent_, rhs_, direction_;
};

}  // namespace admm
