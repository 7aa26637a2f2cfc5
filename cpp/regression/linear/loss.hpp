// A sum over rows of a convex function of each row's scores, of which there is one for each output.
#pragma once

#include <limits>
#include <memory>
#include <utility>

#include "runtime/types.hpp"

namespace admm {

// Row i has the Hessian diag(diagonal[i]) - coupling[i] coupling[i]ᵀ. Without a coupling,
// `diagonal` has one column, which all outputs share.
struct Curvature {
  Matrix diagonal, coupling;
  double damping = 0;  // a coefficient gets this times its column's squared norm

  [[nodiscard]] bool coupled() const { return coupling.size() > 0; }
  [[nodiscard]] const double* of(Index output) const {
    return &diagonal(0, coupled() ? output : 0);
  }

  // scores <- Hessian times scores
  void apply(Matrix& scores, Vector& scratch) const;
};

class Loss {
 public:
  static constexpr double kOutside = std::numeric_limits<double>::infinity();

  Loss(Matrix target, Vector weights) : target_(std::move(target)), weights_(std::move(weights)) {
    require(target_.rows() == weights_.size(), "there must be one weight for each row");
  }
  virtual ~Loss() = default;

  [[nodiscard]] Index rows() const { return target_.rows(); }
  [[nodiscard]] Index outputs() const { return target_.cols(); }

  // The value, less the least that any scores could give; and the gradient.
  virtual double evaluate(const Matrix& scores, Matrix& gradient) = 0;

  // Where the loss is straight, it may claim the share `caution` of a curvature that bounds it.
  virtual void curve(const Matrix& scores, const Matrix& gradient, double caution,
                     Curvature& out) const = 0;
  [[nodiscard]] virtual bool quadratic() const { return false; }

  // Whether the curvature changes by at most a factor exp(move), as the scores move.
  [[nodiscard]] virtual bool steady() const { return false; }

  // loss(scores) + conjugate(dual) - <dual, scores>, which is zero at the gradient.
  [[nodiscard]] virtual double gap(const Matrix& scores, const Matrix& dual) const = 0;

  // Whether the loss falls along this move of the scores from everywhere, and so has no minimum.
  [[nodiscard]] virtual bool recedes(const Matrix& /*move*/, double /*slack*/) const {
    return false;
  }

  // A loss with a kink is evaluated as its augmented Lagrangian, around multipliers of its own.
  struct Smoothing {
    double exact_value, gain, error;  // the true loss, what new multipliers add, and their step
  };
  [[nodiscard]] virtual bool smoothed() const { return false; }
  [[nodiscard]] virtual Smoothing smoothing(const Matrix& /*scores*/) const { return {}; }
  virtual void step_multipliers(const Matrix& /*scores*/, double /*growth*/) {}
  [[nodiscard]] virtual Vector multipliers() const { return {}; }  // and then the penalty
  virtual void set_multipliers(const Vector& /*state*/) {}         // an empty one starts afresh

 protected:
  static constexpr double kDomainSlack = 1e-12, kRealMove = 0.1;

  // log(1 + x), in operations that vectorise.
  template <class Small>
  static auto log_one_plus(const Small& x) {
    return (1 + x).log() + (x - ((1 + x) - 1)) / (1 + x);
  }

  // The dual of one output, for rows of unit weight.
  [[nodiscard]] Eigen::ArrayXd unweighted(const Matrix& dual, Index output = 0) const {
    return dual.col(output).array() / weights_.array().max(1e-300);
  }
  [[nodiscard]] auto y() const { return target_.col(0).array(); }

  // Σ weights (a log(a / b) - a + b), from log b.
  [[nodiscard]] double divergence(const Eigen::ArrayXd& a, const Eigen::ArrayXd& log_b) const;

  // Whether some row gains by the move, and none that counts loses more than `slack` of that.
  [[nodiscard]] bool all_gain(const Eigen::ArrayXd& least, const Eigen::ArrayXd& most,
                              double slack) const;

  Matrix target_;
  Vector weights_;
};

using LossPtr = std::shared_ptr<Loss>;

// Labels are -1 and 1. The multinomial target has a single 1 in each row.
LossPtr squared_loss(Matrix target, Vector weights);
LossPtr huber_loss(Matrix target, Vector weights, double delta);
LossPtr logistic_loss(Matrix labels, Vector weights);
LossPtr multinomial_loss(Matrix target, Vector weights);
LossPtr poisson_loss(Matrix counts, Vector weights);
LossPtr hinge_loss(Matrix labels, Vector weights);
LossPtr squared_hinge_loss(Matrix labels, Vector weights);

}  // namespace admm
