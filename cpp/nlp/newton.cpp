// The user's Hessian: made convex for a step, and tested for convexity at a solution.
#include <array>
#include <cmath>
#include <utility>

#include "nlp/curvature.hpp"
#include "nlp/scales.hpp"

namespace admm::nlp {
namespace {

constexpr double kWhole = 1e20;     // a sparse factor takes all that the penalty can spare
constexpr Index kFewProducts = 24;  // so many give the whole matrix, and any solve would take them
constexpr int kGuessProducts = 3;
constexpr double kStraight = 1e-7;  // of the largest entry: less curvature is none
constexpr double kPushes = 1e-4;    // of the gradient: a smaller multiplier may be zero

using Mask = Eigen::Array<bool, Eigen::Dynamic, 1>;

// The Hessian at one point, in the form in which it is best used.
struct Hessian {
  Hessian(Program& program, const Vector& x, double weight, const Vector& y, Context& context)
      : entries(program.hessian(x, weight, y, context)) {
    if (!program.has_products()) return;
    const Index n = x.size();
    if (n > kFewProducts) {
      products = &program;
      RandomSigns signs;
      guess.setZero(n);
      for (int k = 0; k < kGuessProducts; ++k) {
        Vector image = Vector::Zero(n);
        program.add_product(signs(n).cwiseSign(), image, context);
        guess += image.cwiseAbs() / kGuessProducts;
      }
      if (guess.allFinite() && size_of(guess) > 0) guess = levelled(guess);
      return;
    }
    Matrix whole = Matrix::Zero(n, n);
    for (Index j = 0; j < n; ++j) program.add_product(Vector::Unit(n, j), whole.col(j), context);
    Rows rows(n);
    rows.append(view_of(whole));
    entries = weighted_sum(1, entries, 1, symmetrised(rows));
  }
  explicit Hessian(Rows rows) : entries(std::move(rows)) {}

  [[nodiscard]] bool finite() const { return std::isfinite(entries.largest() + size_of(guess)); }

  // The largest entry, in variables for which `shape` is one.
  [[nodiscard]] double size(const Vector& shape) const {
    double top = products ? size_of(guess.cwiseQuotient(shape)) : 0.0;
    const Vector roots = shape.cwiseSqrt();
    for (Index i = 0; i < entries.rows(); ++i) {
      entries.for_row(
          i, [&](Index j, double a) { top = std::max(top, std::abs(a) / (roots[i] * roots[j])); });
    }
    return top;
  }

  [[nodiscard]] Model model() const {
    Model out;
    out.entries = &entries;
    out.products = products;
    out.guess = guess;
    return out;
  }

  Rows entries;
  Program* products = nullptr;
  Vector guess;  // of the products' diagonal
};

// The Hessian may be indefinite across the active limits. So it is first augmented along those,
// which changes no step that keeps to them, and only then is it shifted.
class Newton final : public Curvature {
 public:
  Newton(Program& program, Vector diagonal, bool measured)
      : program_(program),
        tuning_(program.tuning.convexity),
        shape_(std::move(diagonal)),
        measured_(measured) {}

  Model model(const Situation& at, Context& context) override {
    const bool moved = point_ != at.point;
    if (moved) {
      hessian_.reset();  // its memory is freed first
      hessian_ =
          std::make_unique<Hessian>(program_, at.point->x, at.merit.weight, at.estimate, context);
      point_ = at.point;
    }
    Model out = hessian_->finite() ? hessian_->model() : Model();
    out.diagonal =
        (hessian_->finite() ? regularisation_ : std::max(regularisation_, seen_)) * shape_;
    if (!hessian_->finite()) return out;
    if (out.products) {
      out.diagonal += shift_ * shape_;
      return out;
    }
    return made_convex(out, at, highest_rung(at, moved), context);
  }

  void learn(const Vector& step, const Vector& change, bool full) override {
    const Vector roots = shape_.cwiseSqrt();
    seen_ = change.cwiseQuotient(roots).norm() / step.cwiseProduct(roots).norm();
    regularisation_ = full ? std::max(regularisation_ / 10,
                                      tuning_.least_regularisation * std::min(seen_, 1.0) + 1e-30)
                           : std::max(4 * regularisation_, measured_ ? 0.0 : 1e-3 * seen_);
    if (hessian_ && hessian_->products) shift_ /= tuning_.shift_growth;
  }

  bool stiffen(double curvature) override {
    if (!hessian_->products) return false;
    shift_ = std::max({2 * shift_ - 2 * curvature / shape_.mean(),
                       tuning_.first_shift * hessian_->size(shape_), regularisation_});
    return std::isfinite(shift_);
  }

 private:
  // The rows, and then the bounds, that may be augmented.
  [[nodiscard]] Mask augmented_rows(const Situation& at) const {
    const auto x = at.point->x.array();
    Mask out(program_.rows() + x.size());
    out << (at.estimate.array() * at.merit.y.array() > 0),
        (x == program_.bounds.lo.array() || x == program_.bounds.hi.array());
    return out;
  }

  // How far up the limits' weights this model may go. While limits are letting go, a shift does
  // less harm.
  std::size_t highest_rung(const Situation& at, bool moved) {
    const Mask before = std::exchange(augmented_rows_, augmented_rows(at));
    if (!moved) return settled_ ? tuning_.limit_weights.size() - 1 : tuning_.unsettled_rung;
    settled_ = true;
    for (Index i = 0; i < before.size(); ++i) {
      const bool equation = i < program_.rows() && program_.limits.lo[i] == program_.limits.hi[i];
      settled_ = settled_ && (equation || augmented_rows_[i] || !before[i]);
    }
    return highest_rung(at, false);
  }

  [[nodiscard]] Model augmented(Model model, const Situation& at, double equation_weight,
                                double limit_weight) const {
    const auto wanted = [&](const Box& box, Index i, bool augmented) {
      return box.lo[i] == box.hi[i] ? equation_weight : augmented ? limit_weight : 0.0;
    };
    const Index m = program_.rows();
    model.augmentation = at.point->jacobian.squares_times(shape_.cwiseInverse()).cwiseMax(1e-200);
    for (Index i = 0; i < m; ++i) {
      model.augmentation[i] =
          std::min(wanted(program_.limits, i, augmented_rows_[i]) / model.augmentation[i],
                   at.merit.rho[i] / 2);
    }
    for (Index j = 0; j < shape_.size(); ++j) {
      model.diagonal[j] += wanted(program_.bounds, j, augmented_rows_[m + j]) * shape_[j];
    }
    return model;
  }

  // The least shift that passes, within a factor of a few.
  template <class Passes>
  [[nodiscard]] double find_shift(double first, const Passes& passes) const {
    double shift = first;
    while (0 < shift && shift < kInfinity && !passes(shift)) shift *= tuning_.shift_growth;
    // One that passes at once may be far more than a faint direction needs.
    for (int cuts = shift == first ? tuning_.shift_cuts : 0;
         cuts > 0 && passes(shift / tuning_.shift_cut); --cuts) {
      shift /= tuning_.shift_cut;
    }
    return shift;
  }

  Model made_convex(const Model& plain, const Situation& at, std::size_t top, Context& context) {
    const double size = hessian_->size(shape_);
    const bool dense = SmallSolver::suits(plain, shape_.size());
    const double most = dense ? tuning_.equation_weights.back() : kWhole;
    const auto trial = [&](double equation_weight, std::size_t rung, double shift) {
      Model out = augmented(plain, at, equation_weight * size, tuning_.limit_weights[rung] * size);
      out.diagonal += shift * shape_;
      return out;
    };
    const auto convex = [&](const Model& model) {
      return at.subproblem.convex(model, at.point->jacobian, context);
    };
    rung_ = std::min(top, rung_ > 0 ? rung_ - 1 : 0);
    const double before = std::exchange(shift_, 0.0);
    if (before > 0 || !convex(trial(most, rung_, 0))) {
      const auto passes = [&](double shift) { return convex(trial(most, top, shift)); };
      if (!passes(0)) {
        shift_ = find_shift(before > 0 ? before / tuning_.shift_growth : tuning_.first_shift * size,
                            passes);
      }
      while (rung_ < top && !convex(trial(most, rung_, tuning_.shift_margin * shift_))) ++rung_;
    }
    for (std::size_t k = 0; dense && k + 1 < tuning_.equation_weights.size(); ++k) {
      Model out = trial(tuning_.equation_weights[k], rung_, tuning_.shift_margin * shift_);
      if (convex(out)) return out;
    }
    return trial(most, rung_, tuning_.shift_margin * shift_);
  }

  Program& program_;
  const ConvexityTuning& tuning_;
  Vector shape_;  // the regularisation and shifts are multiples of it
  bool measured_;
  double regularisation_ = tuning_.first_regularisation;
  double shift_ = 0;
  double seen_ = 1;       // the curvature along the last step
  std::size_t rung_ = 0;  // in the limits' weights, of the last model
  Mask augmented_rows_;
  bool settled_ = true;  // the last step has let go of no limit
  Point point_;
  std::unique_ptr<Hessian> hessian_;
};

}  // namespace

std::unique_ptr<Curvature> newton(Program& program, const Vector& diagonal, bool measured) {
  return std::make_unique<Newton>(program, diagonal, measured);
}

bool curves_upwards(Program& program, const Sample& point, const Vector& y, const Vector& y_bounds,
                    Context& context) {
  const Hessian hessian =
      program.has_hessian() ? Hessian(program, point.x, 1, y, context)
                            : Hessian(symmetrised(program.estimate_hessian(point, 1, y, context)));
  const Vector ones = Vector::Ones(program.cols());
  const double size = hessian.size(ones);
  if (!hessian.finite() || size == 0) return true;

  const double least = kPushes * size_of(point.g);
  const double stiff = program.tuning.convexity.limit_weights.back() * size;
  Model model = hessian.model();
  model.diagonal =
      (y_bounds.array().abs() > least || program.bounds.lo.array() == program.bounds.hi.array())
          .select(stiff, kStraight * size * ones);
  model.augmentation =
      (y.cwiseProduct(point.row_sizes).array().abs() > least ||
       program.limits.lo.array() == program.limits.hi.array())
          .select(stiff / point.jacobian.squares_times(ones).array().max(1e-200), 0.0);
  try {
    return Subproblem(program).convex(model, point.jacobian, context);
  } catch (const NegativeCurvature&) {
    return false;
  }
}

}  // namespace admm::nlp
