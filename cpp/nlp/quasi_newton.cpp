// Damped BFGS, with a dense matrix or with a few pairs of vectors.
#include <cmath>

#include "nlp/curvature.hpp"
#include "nlp/scales.hpp"

namespace admm::nlp {
namespace {

constexpr double kDamped = 0.2;  // Powell's bound on a step's curvature, against the model's

class Bfgs final : public Curvature {
 public:
  Bfgs(const Vector& diagonal, bool measured, const QuasiNewtonTuning& tuning)
      : tuning_(tuning), b_(diagonal.asDiagonal()), sized_(measured) {}

  Model model(const Situation& /*at*/, Context& /*context*/) override {
    Model out;
    out.dense = &b_;
    out.diagonal.setZero(b_.rows());
    return out;
  }

  void learn(const Vector& step, const Vector& change, bool full) override {
    Vector predicted = b_ * step;
    if (!(step.dot(predicted) > 0)) return;
    double ratio = step.dot(change) / step.dot(predicted);
    // An update is slow to lower a matrix that is too stiff, so a whole step also scales it down.
    if (sized_) ratio = full && ratio > 0 ? std::clamp(ratio, tuning_.least_scaling, 1.0) : 1.0;
    sized_ = true;
    if (ratio > 0 && ratio != 1) {
      b_ *= ratio;
      predicted *= ratio;
    }
    Vector added = damped(step, change, predicted);
    added /= std::sqrt(step.dot(added));
    predicted /= std::sqrt(step.dot(predicted));
    const Vector diagonal = b_.diagonal();
    for (Index j = 0; j < b_.cols(); ++j) {
      auto lower = b_.col(j).tail(b_.cols() - j);
      lower += added[j] * added.tail(lower.size()) - predicted[j] * predicted.tail(lower.size());
      b_.row(j).tail(lower.size() - 1) = lower.tail(lower.size() - 1).transpose();
    }
    // Rounding error can leave it indefinite, where curvatures differ by many digits.
    if (!(b_.diagonal().array() > 0).all() || !b_.allFinite()) b_ = diagonal.asDiagonal();
  }

  bool stiffen(double /*curvature*/) override {
    const Vector diagonal = b_.diagonal();
    const bool changed = (b_.array() != 0).count() > diagonal.size();
    b_ = diagonal.asDiagonal();
    return changed;
  }

 private:
  const QuasiNewtonTuning& tuning_;
  Matrix b_;
  bool sized_;
};

class LimitedBfgs final : public Curvature {
 public:
  LimitedBfgs(const Vector& diagonal, bool rows, const QuasiNewtonTuning& tuning)
      : tuning_(tuning),
        pairs_(diagonal, 1, rows ? tuning.pairs_with_rows : tuning.pairs),
        size_(diagonal.size()),
        rows_(rows) {}

  Model model(const Situation& /*at*/, Context& /*context*/) override {
    Model out;
    out.pairs = &pairs_;
    out.diagonal.setZero(size_);
    return out;
  }

  // With rows, a Lagrangian curves down across them even at a minimum.
  void learn(const Vector& step, const Vector& change, bool /*full*/) override {
    const bool plain =
        !rows_ && step.dot(change) > tuning_.plainly_convex * step.norm() * change.norm();
    Vector kept = plain ? change : damped(step, change, pairs_.times(step));
    if (step.dot(kept) > 0) pairs_.add(step, std::move(kept));
  }

 private:
  const QuasiNewtonTuning& tuning_;
  Lbfgs pairs_;
  Index size_;
  bool rows_;
};

}  // namespace

Vector damped(const Vector& step, const Vector& change, const Vector& predicted) {
  const double seen = step.dot(change);
  const double modelled = step.dot(predicted);
  if (seen >= kDamped * modelled) return change;
  const double share = (1 - kDamped) * modelled / (modelled - seen);
  return share * change + (1 - share) * predicted;
}

std::unique_ptr<Curvature> quasi_newton(const Program& program, const Vector& diagonal,
                                        bool measured) {
  const QuasiNewtonTuning& tuning = program.tuning.quasi_newton;
  if (program.cols() <= kDenseSize) return std::make_unique<Bfgs>(diagonal, measured, tuning);
  return std::make_unique<LimitedBfgs>(diagonal, program.rows() > 0, tuning);
}

}  // namespace admm::nlp
