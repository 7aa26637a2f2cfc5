// The iteration of newton.hpp without a Gram matrix or a factor: coordinate sweeps choose the
// nonzeros, and truncated conjugate gradients take one Newton step on them.
#pragma once

#include <memory>

#include "linalg/design.hpp"
#include "linalg/iterative/normal_cg.hpp"
#include "regression/lasso/face_search.hpp"
#include "regression/lasso/point.hpp"

namespace admm {

class LassoNewtonCg {
 public:
  // Allocates. `residual` is b - A x at the point that run() will get.
  void prepare(const Design& design, const Indices& columns, const Vector& residual, double damping,
               Context& context);

  Progress run(LassoPoint& point, const Burst& burst, Context& context);

  // Frees what may be a copy of the columns.
  void release() { columns_.reset(); }

 private:
  void order_columns();
  void sweep(LassoPoint& point, double level, bool entering, Context& context);
  void find_direction(LassoPoint& point, Context& context);
  void search(LassoPoint& point, Context& context);
  void update_correlation(LassoPoint& point, Context& context);
  [[nodiscard]] Index crossings(const LassoPoint& point) const;

  std::unique_ptr<Columns> columns_;
  Indices selected_;
  double damping_ = 0;
  double forcing_ = 0;  // the relative residual at which CG stops
  NormalCg cg_;
  FaceSearch search_;
  Indices order_, face_;  // the places by their work, and the nonzero ones among them
  double sweep_work_ = 0, face_work_ = 0;
  RowVector residual_, stopped_, timed_;
  Vector first_x_, first_correlation_, face_x_, rhs_, shift_, diagonal_, image_;
};

}  // namespace admm
