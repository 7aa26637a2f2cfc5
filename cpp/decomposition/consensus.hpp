// Consensus and sharing ADMM, as a coordinator that broadcasts and blocks whose replies are summed.
//
// Block i holds s, the input of the coordinator's step. From the broadcast v it finds its target,
// t = v for consensus and t = s + v / scale for sharing, and its scaled multiplier u = s - t. Then
//   x = argmin f(x) + (rho / 2) ‖Ax - t + u‖²,    s = t + u + relax (Ax - t).
// An entry's penalty is rho times its row's weight and its block's scale; norms are weighted so
// too. Anderson's history stays with the blocks; only its inner products and weights travel.
#pragma once

#include <functional>
#include <vector>

#include "decomposition/block_error.hpp"
#include "splitting/nested.hpp"

namespace admm {

constexpr Index kSharedMemory = 8;

// A message is these entries, then Anderson's weights, then v.
struct Message {
  enum : Index {
    kRho,
    kRescale,
    kTau,
    kRelax,
    kSlot,
    kCount,
    kWeights,
    kVector = kWeights + kSharedMemory
  };
};

// A reply is these entries, then Anderson's products, then the sum of s: for consensus, each times
// its block's scale.
struct Reply {
  enum : Index { kStepSquare, kChangeSquare, kWork, kProducts, kSum = kProducts + kSharedMemory };
};

// What the blocks add up to at a check: these totals, and then a vector for each of Rows. Those are
// sums of squares under the blocks' scales, except for the last three.
struct BlockSums {
  enum Total : Index {
    kGap,
    kObjective,
    kObjectiveScale,
    kPrimalSquare,  // unscaled, as is the next
    kDualSquare,
    kFactorizations,
    kUnconverged,  // steps whose inner iteration is
    kTotals
  };
  enum Rows : Index {
    kPrimal,
    kImages,
    kTargets,
    kDual,
    kMultipliers,
    kTargetsMoved,
    kMultipliersMoved,
    kUnscaledDual,
    kImageSum,
    kMultiplierSum,
    kVectors
  };
};

// One or more consecutive blocks.
struct BlockStep {
  StepPtr step;
  // An inner iteration that stops at a tolerance, and whose point has to be tidied; or null.
  std::shared_ptr<Nested> inexact;
  double extent = 0;  // of that one's sets
};

// The blocks that one process holds. In its matrices, each has a column. Its `variables` are all
// their x for sharing, and all their y for consensus.
class BlockSet {
 public:
  // `names` and `scales` have an entry for each block.
  BlockSet(std::vector<BlockStep> steps, Indices names, Index rows, const Vector& scales,
           bool sharing);

  // Starts from these variables, and from z for consensus or y for sharing.
  void start(const ConstVectorRef& common, const ConstVectorRef& variables, double rho,
             const ConstVectorRef& weights, Context& context);

  // Goes on from the last measure, under other penalties.
  void resume(double rho, const ConstVectorRef& weights);

  void round(const ConstVectorRef& message, VectorRef reply, Context& context);

  // Returns BlockSums, for the point that a round with this message would start from. If `keep`,
  // the variables of the measure before become the best ones. `inner_tolerance` is that of the
  // inexact steps, or zero if they have none.
  Vector measure(const ConstVectorRef& message, bool keep, double inner_tolerance,
                 Context& context);

  [[nodiscard]] const Vector& variables() const { return variables_; }  // at the last measure
  [[nodiscard]] const Vector& earlier_variables() const { return earlier_; }
  [[nodiscard]] const Vector& best_variables() const { return best_; }

  [[nodiscard]] Index rows() const { return s_.rows(); }
  [[nodiscard]] Index factorizations() const;

 private:
  void read(const ConstVectorRef& message, Matrix& t, Matrix& u) const;
  void minimise(Index k, double rho, Context& context);
  [[nodiscard]] Index failed_block(Index k) const;
  void tidy_points(Matrix& images, Context& context);
  Vector values(const ConstVectorRef& common, Context& context);
  Index unconverged(double tolerance, double typical, Context& context);

  std::vector<BlockStep> steps_;
  Indices names_, starts_;  // starts_: of each step, among the entries of a matrix
  bool sharing_;
  BlockRunner runner_;
  Vector scales_, inverse_scales_, prepared_for_;
  Matrix weights_, root_weights_;
  Matrix s_, t_, u_, images_;
  Matrix s_changes_, step_changes_;
  Vector last_s_, step_, last_step_;
  Matrix measured_t_, measured_y_;
  Vector variables_, earlier_, best_;
};

using Exchange = std::function<void(const Vector& message, Vector& reply, Context& context)>;

class Coordinator {
 public:
  // `blocks` is the sum of their scales for consensus, and of the inverses for sharing.
  Coordinator(FunctionPtr g, double blocks, bool sharing);

  // As the blocks have been started or resumed: from z for consensus, and from y for sharing.
  void start(const ConstVectorRef& common, double rho, const ConstVectorRef& weights,
             bool accelerate);

  // `target` and the step are in the penalty's norm, as for TwoBlockAdmm.
  SplitProgress run(const Exchange& exchange, double rho, const SplitBurst& burst,
                    Context& context);

  // From the BlockSums of all `count` blocks for message(), in the norms of these row weights.
  SplitMeasure measure(const ConstVectorRef& sums, const ConstVectorRef& norm, double count,
                       Context& context);

  // These four are of the last measure. The drift is TwoBlockAdmm's, with one column.
  [[nodiscard]] const RowResiduals& row_residuals() const { return row_residuals_; }
  [[nodiscard]] const Matrix& drift() const { return drift_; }
  [[nodiscard]] const Vector& y() const { return y_; }  // the mean over the blocks
  [[nodiscard]] double multiplier_change() const { return multiplier_change_; }  // their rms norm

  [[nodiscard]] const Vector& message() const { return message_; }
  [[nodiscard]] const Vector& z() const { return z_; }  // g's point
  [[nodiscard]] Index factorizations() const { return g_->factorizations(); }

 private:
  void accelerate(bool extrapolate);
  void update_z(Context& context);
  void set_row_residuals(const ConstMatrixRef& sums, double count);

  FunctionPtr g_;
  double blocks_;
  bool sharing_, accelerates_ = false, extrapolated_ = false, prepared_ = false;
  Index since_restart_ = 0;
  Vector message_, reply_, z_, sum_, last_sum_, pull_, row_weights_;
  Matrix sum_changes_;
  AndersonWeights weights_;
  double last_square_ = 0;
  RowResiduals row_residuals_;
  Matrix drift_;
  Vector y_;
  double multiplier_change_ = 0;
};

}  // namespace admm
