#include "regression/lasso/engine.hpp"

#include <algorithm>
#include <limits>
#include <utility>

namespace admm {
namespace {

// The error of a computed Aᵀ(b - Ax), per unit column, as a share of ‖b‖ + Σ ‖column‖ |x|.
// Some 45 roundings: well above what a converged solver leaves, and no more.
constexpr double kRounding = 1e-14;

// A Gram matrix may stand in for the data where its error is this share of the tolerance.
constexpr double kGramMargin = 1e-4;

// An estimated violation counts if it is this many times the sketch's usual error.
constexpr double kSketchMargin = 4;

// A burst on a Gram matrix in single precision gains several digits, and then needs a pass. After
// this many, the exact matrix is the better buy.
constexpr Index kMostRefinements = 4;

void require_size(const ConstVectorRef& v, Index size) {
  if (v.size() != size) throw std::invalid_argument("a vector does not fit the design");
}

}  // namespace

LassoEngine::LassoEngine(std::shared_ptr<Design> design, const ConstVectorRef& response,
                         Context& context)
    : design_(std::move(design)),
      response_(response),
      residual_(response),
      working_set_(design_->cols()),
      whole_solver_(*design_) {
  require_size(response, design_->rows());
  point_.correlation = design_->survey(response, context);
  point_.x.setZero(design_->cols());
  point_.threshold.setZero(design_->cols());
  point_.norm = design_->squared_norms().cwiseSqrt();
  point_.squared_residual = response.squaredNorm();
  point_.response_norm = drift_ = response.norm();
  point_.rounding = kRounding * std::sqrt(design_->cancellation());
  if (design_->has_sketch()) {
    anchor_residual_ = residual_;
    anchor_correlation_ = point_.correlation;
  }
}

void LassoEngine::set_response(const ConstVectorRef& response) {
  require_size(response, design_->rows());
  response_ = response;
  point_.response_norm = response.norm();
  source_ = Source::kNowhere;
}

void LassoEngine::set_penalty(const ConstVectorRef& threshold, double ridge, bool positive) {
  require_size(threshold, point_.size());
  if (std::exchange(point_.ridge, ridge) != ridge) find_norms();
  point_.threshold = threshold;
  if (std::exchange(point_.positive, positive) != positive) set_point(Vector(point_.x));
  multiplier_.resize(0);
}

void LassoEngine::set_ridge_weights(const Vector& weights) {
  if (weights.size() == point_.ridge_weights.size() && weights == point_.ridge_weights) return;
  if (weights.size() > 0) require_size(weights, point_.size());
  point_.ridge_weights = weights;
  find_norms();
  newton_.forget_factor();
}

// A ridge gives a zero column a norm, but no reason to leave zero.
void LassoEngine::find_norms() {
  const auto squares = design_->squared_norms().array();
  if (point_.ridge_weights.size() > 0) {
    point_.norm = (squares + point_.ridge * point_.ridge_weights.array()).sqrt();
  } else {
    point_.norm = (squares + point_.ridge).sqrt();
  }
  point_.norm = (squares > 0).select(point_.norm, 0.0);
}

void LassoEngine::set_point(const ConstVectorRef& x) {
  require_size(x, point_.size());
  bool changed = false;
  for (Index j = 0; j < x.size(); ++j) {
    const bool held = point_.norm[j] == 0 || point_.threshold[j] == kInfinity;
    const double value = held || (point_.positive && x[j] < 0) ? 0.0 : x[j];
    changed |= std::exchange(point_.x[j], value) != value;
  }
  if (changed) source_ = Source::kNowhere;
  multiplier_.resize(0);
}

void LassoEngine::clear_point() {
  if (point_.x.any()) source_ = Source::kNowhere;
  point_.x.setZero();
  multiplier_.resize(0);
}

void LassoEngine::set_multiplier(const ConstVectorRef& y) {
  require_size(y, point_.size());
  multiplier_ = y;
}

LassoMeasure LassoEngine::measure_point(double relative_gap, Context& context) {
  if (source_ == Source::kData || source_ == Source::kGram) {
    const LassoMeasure measured = measure(point_);
    if (source_ == Source::kData || gram_is_accurate(measured, relative_gap)) return measured;
  }
  refresh(context);
  return measure(point_);
}

void LassoEngine::find_residual(Context& context) {
  source_ = Source::kNowhere;
  design_->multiply(point_.x, residual_, context);
  residual_ = response_ - residual_;
  point_.squared_residual = residual_.squaredNorm();
}

void LassoEngine::refresh(Context& context) {
  if (source_ != Source::kSketch) find_residual(context);
  source_ = Source::kNowhere;
  design_->adjoint(residual_, point_.correlation, context);
  drift_ = std::sqrt(point_.squared_residual);
  source_ = Source::kData;
  if (design_->has_sketch()) {
    anchor_residual_ = residual_;
    anchor_correlation_ = point_.correlation;
  }
}

// Aᵀr = share Aᵀr₀ + Aᵀ(r - share r₀), and the best share leaves the least to estimate.
std::optional<LassoMeasure> LassoEngine::estimate(Context& context) {
  if (!design_->has_sketch() || source_ != Source::kNowhere) return std::nullopt;
  find_residual(context);
  const double square = anchor_residual_.squaredNorm();
  const double share = square > 0 ? residual_.dot(anchor_residual_) / square : 0.0;
  residual_change_ = residual_ - share * anchor_residual_;
  design_->estimate_adjoint(residual_change_, point_.correlation, context);
  point_.correlation += share * anchor_correlation_;
  exact_columns_ = working_set_.columns();
  point_.correlation(exact_columns_) = restricted_.correlation;
  if (gram_.rounded()) exact_columns_.clear();
  source_ = Source::kSketch;
  const LassoMeasure measured = measure(point_);
  const double error = Design::kSketchError * residual_change_.norm() /
                       std::sqrt(static_cast<double>(design_->rows()));
  if (std::isnan(measured.gap) || measured.violation <= kSketchMargin * error) return std::nullopt;
  return measured;
}

void LassoEngine::replace_estimates(Context& context) {
  if (source_ != Source::kSketch) return;
  const Indices& columns = working_set_.columns();
  Indices estimated;
  for (Index k = 0; k < length(columns); ++k) {
    if (k >= length(exact_columns_) || exact_columns_[k] != columns[k])
      estimated.push_back(columns[k]);
  }
  design_->adjoint_of(estimated, residual_, point_.correlation, context);
  exact_columns_ = columns;
  drift_ = std::max(drift_, std::sqrt(point_.squared_residual));
}

// The error in each correlation must be small beside its threshold, and that in ‖r‖² beside the
// gap.
bool LassoEngine::gram_is_accurate(const LassoMeasure& measured, double relative_gap) const {
  const double error = kRounding * design_->cancellation() * drift_;
  const double allowed = kGramMargin * std::min(relative_gap, 1e-6);
  return error * drift_ <= allowed * measured.objective &&
         (error * point_.norm.array() <= std::sqrt(allowed) * point_.threshold.array()).all();
}

LassoPlan LassoEngine::select(double stage, Index quota, Context& context) {
  const Index new_violators = working_set_.select(point_, stage, quota);
  replace_estimates(context);
  LassoPlan plan = restrict_to_working_set(stage);
  plan.new_violators = new_violators;
  return plan;
}

LassoPlan LassoEngine::select_all(double stage, Context& context) {
  working_set_.select_all(point_);
  replace_estimates(context);
  return restrict_to_working_set(stage);
}

double LassoEngine::completion_work() const {
  const Indices all = first_indices(point_.size());
  return design_->gram_work(all) - design_->gram_work(working_set_.columns());
}

LassoPlan LassoEngine::restrict_to_working_set(double stage) {
  const Indices& columns = working_set_.columns();
  restricted_ = {point_.x(columns),       point_.correlation(columns),
                 point_.squared_residual, stage * point_.threshold(columns),
                 point_.norm(columns),    point_.ridge,
                 point_.positive,         point_.response_norm,
                 point_.rounding};
  if (point_.ridge_weights.size() > 0) restricted_.ridge_weights = point_.ridge_weights(columns);
  return {length(columns), 0, newton_.factor_size(), gram_.update_work(*design_, columns),
          design_->sweep_work(columns)};
}

void LassoEngine::take_back_point() {
  point_.x(working_set_.columns()) = restricted_.x;
  source_ = Source::kNowhere;
}

void LassoEngine::forget_rounded_gram() {
  if (!gram_.rounded()) return;
  gram_.clear();
  newton_.forget_factor();
}

Progress LassoEngine::newton(double damping, Precision precision, const Burst& burst,
                             Context& context) {
  if (gram_.rounded() && gram_.columns() == working_set_.columns()) ++refinements_;
  if (!design_->has_single_precision() || !newton_.well_conditioned() ||
      refinements_ > kMostRefinements) {
    forget_rounded_gram();
    precision = Precision::kDouble;
  }
  if (precision == Precision::kSingle || gram_.rounded()) {
    const LassoPoint start = restricted_;
    try {
      return run_newton(damping, Precision::kSingle, burst, context);
    } catch (const PrecisionLost&) {
      restricted_ = start;
      forget_rounded_gram();
    }
  }
  return run_newton(damping, Precision::kDouble, burst, context);
}

Progress LassoEngine::run_newton(double damping, Precision precision, const Burst& burst,
                                 Context& context) {
  const Indices& columns = working_set_.columns();
  newton_cg_.release();
  gram_.update(*design_, columns, context, precision);
  newton_.prepare(restricted_, damping);
  const Progress progress = newton_.run(restricted_, gram_, burst, context);

  drift_ += restricted_.norm.dot((restricted_.x - point_.x(columns)).cwiseAbs());
  take_back_point();
  multiplier_.resize(0);
  if (!gram_.rounded() && length(columns) == (point_.norm.array() > 0).count()) {
    point_.correlation(columns) = restricted_.correlation;
    point_.squared_residual = restricted_.squared_residual;
    source_ = Source::kGram;
  }
  return progress;
}

Progress LassoEngine::newton_cg(double damping, const Burst& burst, Context& context) {
  if (source_ != Source::kData && source_ != Source::kSketch) refresh(context);
  newton_cg_.prepare(*design_, working_set_.columns(), residual_, damping, context);
  const Progress progress = newton_cg_.run(restricted_, burst, context);
  take_back_point();
  multiplier_.resize(0);
  return progress;
}

Progress LassoEngine::scaled_admm(const AdmmSettings& settings, bool factorise, const Burst& burst,
                                  Context& context) {
  const Indices& columns = working_set_.columns();
  newton_cg_.release();
  if (multiplier_.size() == 0) {
    multiplier_.setConstant(point_.size(), std::numeric_limits<double>::quiet_NaN());
  }
  // A new multiplier starts at the subgradient of the penalty that is nearest to the correlation.
  Vector y = multiplier_(columns);
  for (Index k = 0; k < y.size(); ++k) {
    if (!std::isnan(y[k])) continue;
    const double c = restricted_.correlation[k];
    y[k] = c - (restricted_.x[k] == 0
                    ? soft_threshold(c, restricted_.threshold[k], restricted_.positive)
                    : restricted_.face_descent(k));
  }
  admm_.prepare(settings, restricted_.norm.cwiseAbs2(), y);

  bool factorised = false;
  if (factorise) {
    forget_rounded_gram();
    gram_.update(*design_, columns, context);
    factorised = subset_solver_.prepare(gram_, admm_.shift(), context);
  } else {
    cg_solver_.prepare(*design_, columns, admm_.shift(), context);
  }
  ShiftedSolver& solver = factorise ? static_cast<ShiftedSolver&>(subset_solver_) : cg_solver_;
  Progress progress = admm_.run(restricted_, solver, burst, context);
  progress.factorizations = factorised ? 1 : 0;
  take_back_point();
  multiplier_(columns) = admm_.y();
  return progress;
}

Progress LassoEngine::plain_admm(const AdmmSettings& settings, const Burst& burst,
                                 Context& context) {
  const bool factorised = whole_solver_.prepare(settings.rho, context);
  if (multiplier_.size() == 0) multiplier_.setZero(point_.size());
  admm_.prepare(settings, Vector::Ones(point_.size()), multiplier_);
  restricted_ = point_;
  Progress progress = admm_.run(restricted_, whole_solver_, burst, context);
  progress.factorizations = factorised ? 1 : 0;
  point_.x = restricted_.x;
  source_ = Source::kNowhere;
  admm_x_ = admm_.x();
  multiplier_ = admm_.y();
  return progress;
}

}  // namespace admm
