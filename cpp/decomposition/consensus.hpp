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

#include "splitting/two_block.hpp"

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

// The blocks that one process holds. In its matrices, each has a column.
class BlockSet {
 public:
  // A step may hold several consecutive blocks. `names` has the number of its first, for errors.
  BlockSet(std::vector<StepPtr> steps, Indices names, Index rows, const Vector& scales,
           bool sharing);

  void start(const Matrix& s, const ConstVectorRef& weights);
  void round(const ConstVectorRef& message, VectorRef reply, Context& context);

  // What the next round would take for t and u.
  void read(const ConstVectorRef& message, Matrix& t, Matrix& u) const;

  [[nodiscard]] const Matrix& images() const { return images_; }
  [[nodiscard]] Matrix own_multipliers() const { return u_ + images_ - t_; }  // exact for each x

  // Of each step at its own point, or with all its blocks at a common one.
  Vector values(const Vector* common, Context& context);
  [[nodiscard]] Index factorizations() const;

 private:
  void minimise(Index k, double rho, Context& context);

  std::vector<StepPtr> steps_;
  Indices names_, starts_;  // starts_: of each step, among the entries of a matrix
  bool sharing_;
  BlockRunner runner_;
  Vector scales_, inverse_scales_, prepared_for_;
  Matrix weights_, root_weights_;
  Matrix s_, t_, u_, images_;
  Matrix s_changes_, step_changes_;
  Vector last_s_, step_, last_step_;
};

using Exchange = std::function<void(const Vector& message, Vector& reply, Context& context)>;

class Coordinator {
 public:
  // `blocks` is the sum of their scales for consensus, and of the inverses for sharing.
  Coordinator(FunctionPtr g, double blocks, bool sharing);

  // The blocks' s has to be for this v, rho and weights.
  void start(const ConstVectorRef& v, double rho, const ConstVectorRef& weights, bool accelerate);

  // `target` and the step are in the penalty's norm, as for TwoBlockAdmm.
  SplitProgress run(const Exchange& exchange, double rho, const SplitBurst& burst,
                    Context& context);

  [[nodiscard]] const Vector& message() const { return message_; }
  [[nodiscard]] const Vector& z() const { return z_; }  // g's point
  [[nodiscard]] Index factorizations() const { return g_->factorizations(); }

 private:
  void accelerate(bool extrapolate);
  void update_z(Context& context);

  FunctionPtr g_;
  double blocks_;
  bool sharing_, accelerates_ = false, extrapolated_ = false, prepared_ = false;
  Index since_restart_ = 0;
  Vector message_, reply_, z_, sum_, last_sum_, pull_, row_weights_;
  Matrix sum_changes_;
  AndersonWeights weights_;
  double last_square_ = 0;
};

}  // namespace admm
