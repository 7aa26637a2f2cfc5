// Newton's equations for many classes on sparse columns, by CG in single precision.
//
// An inexact step needs a few digits, and the slope that it answers is in double precision. All
// classes of a row or a column lie side by side, so one pass over X serves them all.
#pragma once

#include "regression/linear/loss.hpp"
#include "regression/linear/sparse_layout.hpp"

namespace admm {

class ClassCg {
 public:
  // Vectors hold all classes of the first column, then those of the second, and so on.
  struct System {
    SparseLayout& layout;
    const Curvature& curvature;
    const Vector& diagonal;  // of the loss's Hessian
    const Vector& ridge;
    const Vector& right;
    const Vector& allowed;  // for each residual
  };

  // Whether there are enough classes, and the ridge keeps the condition within single precision.
  // The last column may be an intercept's.
  static bool suits(const System& system);

  void solve(const System& system, Index limit, Vector& out, Context& context);

 private:
  using Table = Eigen::ArrayXXf;  // a column for each row or column of X

  void load(const System& system);
  double apply(SparseLayout& layout, Context& context);

  double step_unit_ = 1;
  Table diagonal_, coupling_, scores_;
  Table ridge_, inverse_, inverse_allowed_;
  Table solution_, residual_, direction_, image_;
  Eigen::ArrayXd products_;  // of each column
};

}  // namespace admm
