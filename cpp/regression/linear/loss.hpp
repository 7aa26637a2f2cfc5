// A convex function of the scores, of which each row has one for each output. All but Cox's are
// sums over the rows.
#pragma once

#include <memory>
#include <optional>
#include <string_view>
#include <utility>

#include "runtime/types.hpp"

namespace admm {

// A Hessian with entries between different rows, for one output.
class ScoreHessian {
 public:
  virtual ~ScoreHessian() = default;
  virtual void apply(VectorRef v) const = 0;  // v <- Hessian times v
  [[nodiscard]] virtual double work() const = 0;
};

// Row i has the Hessian diag(diagonal[i]) - coupling[i] coupling[i]ᵀ. Without a coupling,
// `diagonal` has one column, which all outputs share.
struct Curvature {
  Matrix diagonal, coupling;
  // If set, this is the Hessian, and `diagonal` only bounds its diagonal from above.
  std::shared_ptr<const ScoreHessian> across_rows;
  bool constant = false;  // whether it is the same at all scores
  double damping = 0;     // a coefficient gets this times its column's squared norm

  [[nodiscard]] bool coupled() const { return coupling.size() > 0; }
  [[nodiscard]] const double* of(Index output) const {
    return &diagonal(0, coupled() ? output : 0);
  }

  // The Hessians' diagonal entries: a column for each distinct output, or that of one.
  [[nodiscard]] Matrix entries() const {
    return coupled() ? (diagonal - coupling.cwiseAbs2()).cwiseMax(0.0) : diagonal;
  }
  [[nodiscard]] Vector entries(Index output) const {
    if (!coupled()) return diagonal.col(0);
    return (diagonal.col(output) - coupling.col(output).cwiseAbs2()).cwiseMax(0.0);
  }

  // scores <- Hessian times scores
  void apply(Matrix& scores, Vector& scratch) const;
};

// Labels are -1 and 1. The multinomial target has a single 1 in each row.
struct LossData {
  ConstMatrixRef target;  // a column for each output
  ConstVectorRef weights;
  bool intercept = false;
  double parameter = 0;  // Huber's delta, Tweedie's power, or 1 for Efron's rule
  Matrix offset = {};    // as the target, or empty
  Matrix periods = {};   // for Cox's loss: each row's time of entry, time of exit, and stratum
};

// The fit with no coefficients.
struct NullModel {
  Vector levels;           // taken out of the target, and so a part of the intercepts
  Vector intercepts;       // the best ones less the levels, or about
  double scale = 0;        // about its objective
  double least_value = 0;  // of the loss, which evaluate() leaves out
  double within = 0;       // of merged rows: the part of the loss that is the same for all scores
  bool absent = false;     // a class, or every count, is missing, so an intercept has no best value
};

// A row may lose `share` of the largest gain along a move, or of `typical_move` if that is less.
struct Slack {
  double share, typical_move;
};

// `slopes` is scale × (gradient + Hessian × move).
struct DualPoint {
  const Matrix& slopes;
  double scale;
  const Matrix& move;     // empty for none
  double move_curvature;  // moveᵀ Hessian move
  double loss_value;      // at the scores
};

// loss(s) = Σ max over lower[i] <= θ <= upper[i] of θ (s[i] - kink[i]) - ½ smoothing[i] θ²
struct BoxConjugate {
  Vector lower, upper, kink, smoothing;
};

class Loss {
 public:
  static constexpr double kOutside = kInfinity;

  explicit Loss(const LossData& data);
  virtual ~Loss() = default;

  [[nodiscard]] Index rows() const { return target_.rows(); }
  [[nodiscard]] Index outputs() const { return target_.cols(); }
  [[nodiscard]] const NullModel& null_model() const { return null_; }

  // The value, less the least that any scores could give; and the gradient.
  virtual double evaluate(const Matrix& scores, Matrix& gradient) = 0;

  // Where the loss is straight, it may claim the share `damping_level` of a curvature that bounds
  // it.
  virtual void curve(const Matrix& scores, const Matrix& gradient, double damping_level,
                     Curvature& out) const = 0;
  [[nodiscard]] virtual bool quadratic() const { return false; }

  // Whether it stays the same when all scores of a row move alike.
  [[nodiscard]] virtual bool ignores_common_shift() const { return false; }

  // Whether it stays the same when the scores of all rows move alike.
  [[nodiscard]] virtual bool ignores_level() const { return false; }

  // Whether the curvature changes by at most a factor exp(move), as the scores move.
  [[nodiscard]] virtual bool steady() const { return false; }

  // loss(scores) + conjugate(dual) - <dual, scores>, which is zero at the gradient.
  [[nodiscard]] virtual double gap(const Matrix& scores, const DualPoint& dual) const = 0;

  // Whether the loss falls along this move of the scores from everywhere, and so has no minimum.
  // Then recession_cause() says what in the data allows that.
  [[nodiscard]] virtual bool recedes(const Matrix& /*move*/, Slack /*slack*/) const {
    return false;
  }
  [[nodiscard]] virtual const char* recession_cause() const { return nullptr; }

  // Where the loss is piecewise quadratic or linear, with one output.
  [[nodiscard]] virtual std::optional<BoxConjugate> box_conjugate() const { return std::nullopt; }

  // A loss with a kink is evaluated as its augmented Lagrangian, around multipliers of its own.
  struct Smoothing {
    double exact_value;      // of the true loss
    double gain;             // what a step of the multipliers adds to the dual objective
    double complementarity;  // the largest distance from the kink of a row that should be on it
  };
  [[nodiscard]] virtual bool smoothed() const { return false; }
  [[nodiscard]] virtual Smoothing smoothing(const Matrix& /*scores*/) const { return {}; }
  virtual void step_multipliers(const Matrix& /*scores*/, double /*growth*/) {}
  [[nodiscard]] virtual Vector multipliers() const { return {}; }  // and then ρ
  virtual void set_multipliers(const Vector& /*state*/) {}         // an empty one starts afresh

  // A state with a ρ of zero holds the multipliers: they are the gradient, whatever the scores.
  // That serves to check a point, and a step of the multipliers ends it.
  [[nodiscard]] virtual bool multipliers_are_held() const { return false; }
  [[nodiscard]] virtual Vector multipliers_for(const Vector& /*gradient*/) const { return {}; }

  // After its rows were merged from those of `whole`, which differs from it by a constant.
  void stand_in_for(Loss& whole);

  [[nodiscard]] const Matrix& target() const { return target_; }
  // A part of the scores that no coefficient moves; empty for none.
  [[nodiscard]] const Matrix& offset() const { return offset_; }
  [[nodiscard]] const Vector& weights() const { return weights_; }

 protected:
  static constexpr double kDomainSlack = 1e-12, kRealMove = 0.1;

  // log(1 + x), in operations that vectorise.
  template <class Small>
  static auto log_one_plus(const Small& x) {
    return (1 + x).log() + (x - ((1 + x) - 1)) / (1 + x);
  }

  // The dual of one output, for rows of unit weight.
  [[nodiscard]] Eigen::ArrayXd unweighted(const Matrix& slopes, Index output = 0) const {
    return slopes.col(output).array() / weights_.array().max(1e-300);
  }
  [[nodiscard]] Eigen::ArrayXd unweighted(const DualPoint& dual, Index output = 0) const {
    return unweighted(dual.slopes, output);
  }
  [[nodiscard]] auto y() const { return target_.col(0).array(); }

  // Σ weights (a log(a / b) - a + b), from log b.
  [[nodiscard]] double divergence(const Eigen::ArrayXd& a, const Eigen::ArrayXd& log_b) const;

  // Whether some row gains by the move, and none that counts loses more than `slack` of that.
  [[nodiscard]] bool all_gain(const Eigen::ArrayXd& least, const Eigen::ArrayXd& most,
                              Slack slack) const;

  [[nodiscard]] Vector target_means() const;  // weighted

  // For a loss of the residual. Takes the offset out of the target and then, as its levels, the
  // medians over the rows that have a weight.
  void centre_target(bool intercept);

  // For a log link: the best intercept, where the slope is exp(b score) - y exp((b - 1) score).
  void fit_log_link(bool intercept, double b);
  [[nodiscard]] bool only_zero_responses_gain(const Matrix& move, Slack slack) const;

  Matrix target_, offset_;
  Vector weights_;
  NullModel null_;
};

using LossPtr = std::shared_ptr<Loss>;

// `kind` is the name of a file in losses/.
LossPtr make_loss(std::string_view kind, const LossData& data);

LossPtr squared_loss(const LossData& data);
LossPtr huber_loss(const LossData& data);
LossPtr logistic_loss(const LossData& data);
LossPtr multinomial_loss(const LossData& data);
LossPtr poisson_loss(const LossData& data);
LossPtr tweedie_loss(const LossData& data);
LossPtr cox_loss(const LossData& data);
LossPtr hinge_loss(const LossData& data);
LossPtr squared_hinge_loss(const LossData& data);

}  // namespace admm
