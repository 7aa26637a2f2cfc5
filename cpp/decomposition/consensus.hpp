// Consensus and sharing ADMM, as a coordinator that broadcasts and blocks whose replies are summed.
//
// Block i holds s, the input of the coordinator's step. From the broadcast v it finds its target,
// t = v for consensus and t = s + v / scale for sharing, and its scaled multiplier u = s - t. Then
//   x = argmin f(x) + (rho / 2) ‖Ax - t + u‖²,    s = t + u + relax (Ax - t).
// An entry's penalty is rho times its row's weight and its block's scale; norms are weighted so
// too. Anderson's history stays with the blocks; only its inner products and weights travel.
//
// A block may hold only some of the rows, as in general-form consensus (Boyd et al., 2011, section
// 7.2). For consensus A then selects its shared entries, and the others have no penalty.
//
// A block's penalty may also be a full matrix, rho RᵀR. Then the rows' weights stay a multiple of
// the `base` ones, that multiple joins rho, and the coordinator solves with the sum of the blocks'
// matrices for consensus, and of their inverses for sharing.
#pragma once

#include <functional>
#include <vector>

#include "decomposition/block_error.hpp"
#include "splitting/nested.hpp"

namespace admm {

// A message is these entries, then Anderson's weights, then v.
struct Message {
  enum : Index { kRho, kRescale, kTau, kRelax, kSlot, kCount, kWeights };
};

// A reply is these entries, then Anderson's products, then the sum of s: for consensus, each times
// its block's scale.
struct Reply {
  enum : Index { kStepSquare, kChangeSquare, kWork, kProducts };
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
  Indices names;  // the blocks' places in the user's list. Each has as many of the step's rows
  Places rows;    // for each row of the step, the common one that it is a part of
  // An inner iteration that stops at a tolerance, and whose point has to be tidied; or null.
  std::shared_ptr<Nested> inexact;
  double extent = 0;                                // of that one's sets
  Matrix root = Matrix(), inverse_root = Matrix();  // R, or empty
};

// The blocks that one process holds. Its vectors have an entry for each row of each step. Its
// `variables` are laid out as the steps' x. For consensus a shared entry holds y in place of x.
class BlockSet {
 public:
  // `scales` has an entry for each block. `memory` is that of Anderson's method.
  BlockSet(std::vector<BlockStep> steps, Index rows, const Vector& scales, const Vector& base,
           bool sharing, Index memory);

  // For each row, the sum of its holders' scales for consensus, and of the inverses for sharing.
  [[nodiscard]] Vector mass() const;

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

  // The steps whose inner iteration had not converged at the last measure.
  [[nodiscard]] Index unconverged() const { return unconverged_; }

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index reply_size() const { return Reply::kProducts + s_changes_.cols() + rows_; }
  [[nodiscard]] Index factorizations() const;

 private:
  template <class Dense>
  [[nodiscard]] auto rows_of(Index k, Dense& all) const {
    return all.segment(starts_[k], starts_[k + 1] - starts_[k]);
  }
  template <class Dense>
  [[nodiscard]] auto cols_of(Index k, Dense& all) const {
    return all.segment(first_cols_[k], first_cols_[k + 1] - first_cols_[k]);
  }

  // Multiplies the part of each block that has a root by R, RᵀR, R⁻ᵀ or (RᵀR)⁻¹.
  enum class Power : signed char { kRoot, kWhole, kInverseRoot, kInverse };
  void apply(Power power, Index k, VectorRef own);
  void apply(Power power, Vector& all);

  void read(const ConstVectorRef& message, Vector& t, Vector& u);
  void minimise(Index k, double rho, Context& context);
  [[nodiscard]] Index failed_block(Index k) const;
  void tidy_points(Vector& images, Context& context);
  void with_local_entries(Index k, const Vector& shared, VectorRef out, Context& context);
  Vector values(const Vector& t, Context& context);
  Index count_unconverged(double tolerance, double typical, Context& context);
  [[nodiscard]] double sum_by_block(const Vector& terms) const;

  std::vector<BlockStep> steps_;
  Indices starts_, first_cols_;  // of each step
  Indices rooted_;               // the steps that have a root
  Index rows_, unconverged_ = 0;
  bool sharing_;
  BlockRunner runner_;
  Eigen::VectorXi row_;
  Vector scales_, inverse_scales_, prepared_for_;
  Vector units_, inverse_units_;  // the scale; under a root, one over the base weight
  Vector moves_, scratch_;
  Vector weights_, root_weights_;
  Vector s_, t_, u_, images_;
  Matrix s_changes_, step_changes_;
  Vector last_s_, step_, last_step_;
  Vector measured_t_, measured_y_;
  Vector variables_, earlier_, best_;
};

using Exchange = std::function<void(const Vector& message, Vector& reply, Context& context)>;

class Coordinator {
 public:
  // The rows are these `entries` of g's variable, and g depends on no others. Each has so many
  // `holders`, whose `mass` is that of all BlockSets.
  Coordinator(FunctionPtr g, Places entries, Vector holders, Vector mass, bool sharing,
              Index memory);

  // Where some blocks have roots. `sum` is the quadratic of their summed matrices, and g has to be
  // constant for consensus, and a single point for sharing.
  void solve_with(FunctionPtr sum, Vector base, Context& context);

  // As the blocks have been started or resumed: from z for consensus, and from y for sharing.
  // An extrapolated point stands if its step is at most `growth` times the least since the last
  // plain one. Zero turns acceleration off.
  void start(const ConstVectorRef& common, double rho, const ConstVectorRef& weights,
             double growth);

  // `target` and the step are in the penalty's norm, as for TwoBlockAdmm.
  SplitProgress run(const Exchange& exchange, double rho, const SplitBurst& burst,
                    Context& context);

  // From the BlockSums of all blocks for message(), in the norms of these row weights.
  SplitMeasure measure(const ConstVectorRef& sums, const ConstVectorRef& norm, Context& context);

  // These four are of the last measure. The drift is TwoBlockAdmm's, with one column.
  [[nodiscard]] const RowResiduals& row_residuals() const { return row_residuals_; }
  [[nodiscard]] const Matrix& drift() const { return drift_; }
  [[nodiscard]] const Vector& y() const { return y_; }  // the mean over a row's holders
  [[nodiscard]] double multiplier_change() const { return multiplier_change_; }  // their rms norm

  [[nodiscard]] const Vector& message() const { return message_; }
  [[nodiscard]] const Vector& z() const { return z_; }  // g's point
  [[nodiscard]] Index factorizations() const { return g_->factorizations(); }

 private:
  void accelerate(bool extrapolate);
  void update_z(Context& context);
  void set_row_residuals(const ConstMatrixRef& sums);

  FunctionPtr g_, summed_;
  Places entries_;
  Vector holders_, mass_, base_, right_side_;
  bool sharing_, extrapolated_ = false, prepared_ = false;
  Index since_restart_ = 0;
  Vector message_, reply_, z_, sum_, last_sum_, row_weights_;
  Vector pull_, whole_z_;  // on all of g's entries
  Matrix sum_changes_;
  AndersonWeights weights_;
  double growth_ = 0, least_square_ = 0;
  RowResiduals row_residuals_;
  Matrix drift_;
  Vector y_;
  double multiplier_change_ = 0;
};

}  // namespace admm
