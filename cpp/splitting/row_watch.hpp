// Judges each row of a splitting by its own size, where a norm would leave it to the largest rows.
//
// A row that is zero at the solution has no size there. It is judged by the largest size that it
// has had, but by no more than the smaller of the other rows have now. So it has to have shrunk,
// which the residual of a conflict never does.
#pragma once

#include "runtime/types.hpp"

namespace admm {

class RowWatch {
 public:
  enum Kind : int { kPrimal, kDual };

  explicit RowWatch(Index rows);

  // The arguments are array expressions of sizes. `terms` is the larger side of each row, and
  // `target` the side that is exactly zero where the solution is. Times `scale` rows are
  // comparable, and one that is all rounding error is judged by `floor`. Returns the largest
  // relative error.
  template <class Residual, class Terms, class Target, class Scale>
  double judge(Kind kind, const Residual& residual, const Terms& terms, const Target& target,
               const Scale& scale, double floor) {
    auto error = errors_.col(kind);
    auto past = past_.col(kind).array();
    error.array() = scale * target;
    const double usual = lower_quartile(error);
    past = past.max(terms);
    const auto vanishes = terms <= kShrunk * past || scale * past <= kNoiseRow * floor;
    error.array() =
        vanishes.select(Eigen::ArrayXd::Constant(error.size(), floor), 0.0) + kLeastSize;
    error.array() =
        scale * residual / (scale * past).min(usual).max(scale * terms).max(error.array());
    return error.size() > 0 ? nan_unless_finite(error.sum(), error.maxCoeff()) : 0.0;
  }

  // Raises the penalty of each `flexible` row whose primal error is far above its dual one, and the
  // other way about, by at most `range` in all. Returns whether any has changed.
  bool balance(VectorRef penalty, const ConstVectorRef& flexible, double range);

  [[nodiscard]] const Matrix& past() const { return past_; }
  void start(const Matrix& past);  // an empty one is none

 private:
  static constexpr double kLeastSize = 1e-300, kShrunk = 1e-9, kNoiseRow = 1e-4;
  static double lower_quartile(VectorRef sizes);

  Matrix past_, errors_;  // a column for each kind
  Vector moved_;          // the factor that balance() has put on each row
};

}  // namespace admm
