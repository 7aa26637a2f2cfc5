// Dual decomposition of min Σ f_i(x_i), Ax = b: minimise each block's Lagrangian, then step in y.
#pragma once

#include <optional>
#include <vector>

#include "prox/function.hpp"
#include "runtime/blocks.hpp"

namespace admm {

// Iteration k of a burst steps by size / (1 + offset + k)^power, or by a size that follows the
// dual's curvature.
struct AscentBurst {
  Index iterations = 1;
  double work = kInfinity;
  double size = 1, power = 0, offset = 0;
  bool adaptive = false;
};

struct AscentProgress {
  Index iterations = 0;
  double size = 0;       // of the last step
  Index unbounded = -1;  // the first block whose Lagrangian has no minimum
};

class DualAscent {
 public:
  // `curvatures` has the scale of each block's.
  DualAscent(std::vector<FunctionPtr> blocks, Vector curvatures, OperatorPtr a, Vector b);

  // Row i steps by weights[i] times the size.
  void start(const ConstVectorRef& y, const ConstVectorRef& weights);
  AscentProgress run(const AscentBurst& burst, Context& context);

  // x minimises the Lagrangian at y_before, and y is one step on.
  [[nodiscard]] const Vector& x() const { return x_; }
  [[nodiscard]] const Vector& y() const { return y_; }
  [[nodiscard]] const Vector& y_before() const { return y_before_; }
  [[nodiscard]] const Vector& residual() const { return residual_; }

  // The mean of x since the last call, weighted by the steps. Where the dual has kinks, x jumps
  // about and only this mean converges.
  Vector take_average();

  // The adaptive step's ratio to the last one, from the residual's squared relative change.
  static double next_growth(double growth, double change);

  Vector values(const ConstVectorRef& x, Context& context);
  [[nodiscard]] Index factorizations() const;

 private:
  Index minimise_blocks(Context& context);
  double adaptive_size();

  std::vector<FunctionPtr> blocks_;
  std::vector<std::optional<TiltedMinimiser>> minimisers_;
  Indices first_cols_;
  Vector curvatures_;
  OperatorPtr a_;
  Vector b_, weights_;
  BlockRunner runner_;
  Vector x_, slope_, y_, y_before_, residual_, last_residual_, sum_;
  double total_size_ = 0, size_ = 0, growth_ = 1;
};

}  // namespace admm
