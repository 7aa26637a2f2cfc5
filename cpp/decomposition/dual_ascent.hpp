// Dual decomposition of min Σ fᵢ(xᵢ), Σ Aᵢxᵢ = b: broadcast y, minimise each block's Lagrangian,
// sum the Aᵢxᵢ, and step in y. Where the dual has kinks x jumps about, and only its mean converges.
#pragma once

#include <array>
#include <functional>
#include <optional>
#include <vector>

#include "decomposition/block_error.hpp"
#include "prox/function.hpp"
#include "runtime/blocks.hpp"
#include "splitting/termination.hpp"

namespace admm {

// The blocks that one process holds.
class AscentBlocks {
 public:
  // `names` has each block's place in the user's list, and `curvatures` its scale. `a` has the
  // columns of all of them.
  AscentBlocks(std::vector<FunctionPtr> blocks, Indices names, Vector curvatures, OperatorPtr a);

  // Minimises the Lagrangian at y, and sets `image` to Ax. The x before joins the mean with the
  // weight `last_size`; if that is zero, a new mean begins.
  void minimise(const ConstVectorRef& y, double last_size, VectorRef image, Context& context);

  // Ends the mean, or puts `start` in its place. Returns, for x and then for the mean: the
  // objective, the sum of its terms' sizes, Ax, and the sums of the squares of Ax's terms.
  Vector measure(double last_size, const std::optional<Vector>& start, Context& context);

  [[nodiscard]] const Vector& x() const { return x_; }
  [[nodiscard]] const Vector& mean() const { return mean_; }
  [[nodiscard]] Index rows() const { return a_->rows(); }
  [[nodiscard]] Index factorizations() const;

 private:
  std::vector<FunctionPtr> blocks_;
  std::vector<std::optional<TiltedMinimiser>> minimisers_;
  Indices names_, first_cols_;
  Vector curvatures_;
  OperatorPtr a_;
  BlockRunner runner_;
  Vector x_, slope_, sum_, mean_;
  double total_size_ = 0;
};

// Iteration k of a burst steps by size / (1 + offset + k)^power, or by a size that follows the
// dual's curvature.
struct AscentBurst {
  Index iterations = 1;
  double work = kInfinity;
  double size = 1, power = 0, offset = 0;
  bool adaptive = false;
};

struct AscentCandidate {
  UserMeasure measure;
  SplitErrors errors;
};

class DualAscent {
 public:
  // AscentBlocks::minimise, summed over the processes.
  using Exchange = std::function<void(const Vector& y, double last_size, Vector& image, Context&)>;

  // Row i steps by weights[i] times the size.
  DualAscent(Vector b, const ConstVectorRef& y, Vector weights);

  Index run(const Exchange& exchange, const AscentBurst& burst, Context& context);  // iterations

  // From the sum of AscentBlocks::measure: x with y_before(), and the mean with best_y(). A point
  // is solved when it is feasible and its objective meets the best dual bound.
  std::array<AscentCandidate, 2> test(const ConstVectorRef& sums, SplitTermination& termination);

  // x minimises the Lagrangian at y_before, and y is one step on.
  [[nodiscard]] const Vector& y() const { return y_; }
  [[nodiscard]] const Vector& y_before() const { return y_before_; }
  [[nodiscard]] const Vector& best_y() const { return best_y_; }
  [[nodiscard]] double bound() const { return bound_; }
  [[nodiscard]] double size() const { return size_; }  // of the last step

 private:
  double adaptive_size();
  AscentCandidate candidate(const ConstVectorRef& sums, bool minimiser,
                            SplitTermination& termination);

  Vector b_, weights_;
  Vector y_, y_before_, best_y_, residual_, last_residual_;
  RowResiduals rows_;
  double bound_ = -kInfinity, size_ = 0, growth_ = 1;
};

}  // namespace admm
