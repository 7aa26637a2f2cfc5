// One subproblem of ADMM: x = argmin f(x) + ½ Σ penalty[i] (Ax)[i]² - pullᵀAx.
#pragma once

#include <memory>
#include <vector>

#include "prox/pointwise.hpp"

namespace admm {

using Places = Eigen::Matrix<Index, Eigen::Dynamic, 1>;  // of variables or of rows

struct StepMeasure {
  double value = 0;
  double weighted_square = 0, square = 0;  // of the residual of stationarity
  double along_x = 0;                      // that residual times x
};

class Step {
 public:
  // Unless f takes row penalties, every block of A is a selection.
  Step(FunctionPtr f, std::vector<Placed> blocks);

  // Here the penalty is on the rows of `penalised`, which has A's shape; the pull is still on A's.
  Step(FunctionPtr f, const Placed& a, const Placed& penalised);

  [[nodiscard]] Index rows() const { return a_.rows(); }
  [[nodiscard]] Index cols() const { return x_.size(); }
  [[nodiscard]] Function& function() const { return *f_; }
  Stacked& matrix() { return a_; }
  Vector& x() { return x_; }
  Vector& right_hand_side() { return w_; }  // Aᵀ pull

  void prepare(const ConstVectorRef& penalty, Context& context);

  // The image is Ax, and may be the pull's own memory.
  void run(const ConstVectorRef& pull, VectorRef image, Context& context);

  // Whether f is element-wise and A a scalar, so that run_piece() can do the same for a few rows.
  [[nodiscard]] bool piecewise() const { return elementwise_ != nullptr; }
  [[nodiscard]] double entry_work() const { return elementwise_->entry_work(); }
  void run_piece(Range piece, Piece& pull);

  // Likewise for a piece of each of so many layers of rows; zero if f or A does not allow it.
  [[nodiscard]] Index layers() const { return layered_ ? layered_->layers() : 0; }
  void run_pieces(Range piece, Layered::Pieces& pulls, bool keep_x = true);

  // Gives each column the weight that these row weights imply. An empty one gets its `fallback`.
  void set_norm(const ConstVectorRef& row_weights, const ConstVectorRef& fallback,
                Context& context);

  // How far x is from minimising f + yᵀAx, given that it came from a step whose own multiplier was
  // y - excess and whose image times that multiplier was `product`. If `thorough`, a function that
  // has a gradient is evaluated and not taken at its word.
  StepMeasure measure(const ConstVectorRef& y, const ConstVectorRef& excess, double product,
                      bool thorough, Context& context);

 private:
  FunctionPtr f_;
  Stacked a_;
  Indices first_weights_;  // of each block among f's row penalties; -1 for a selection
  const Elementwise* elementwise_ = nullptr;
  const Layered* layered_ = nullptr;
  double factor_ = 1;
  Parameter diagonal_;
  Vector x_, w_, inverse_weights_;
};

using StepPtr = std::shared_ptr<Step>;

}  // namespace admm
