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
}

void LassoEngine::set_response(const ConstVectorRef& response) {
  require_size(response, design_->rows());
  response_ = response;
  point_.response_norm = response.norm();
  source_ = Source::kNowhere;
}

void LassoEngine::set_penalty(const ConstVectorRef& threshold, double ridge, bool positive) {
  require_size(threshold, point_.size());
  if (ridge != point_.ridge) {
    // A ridge gives a zero column a norm, but no reason to leave zero.
    const auto squares = design_->squared_norms().array();
    point_.norm = (squares > 0).select((squares + ridge).sqrt(), 0.0);
  }
  point_.threshold = threshold;
  point_.ridge = ridge;
  if (std::exchange(point_.positive, positive) != positive) set_point(Vector(point_.x));
  multiplier_.resize(0);
}

void LassoEngine::set_point(const ConstVectorRef& x) {
  require_size(x, point_.size());
  bool changed = false;
  for (Index j = 0; j < x.size(); ++j) {
    const double value = (point_.positive && x[j] < 0) || point_.norm[j] == 0 ? 0.0 : x[j];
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
  if (source_ != Source::kNowhere) {
    const LassoMeasure measured = measure(point_);
    if (source_ == Source::kData || gram_is_accurate(measured, relative_gap)) return measured;
  }
  refresh(context);
  return measure(point_);
}

void LassoEngine::refresh(Context& context) {
  source_ = Source::kNowhere;
  design_->multiply(point_.x, residual_, context);
  residual_ = response_ - residual_;
  design_->adjoint(residual_, point_.correlation, context);
  point_.squared_residual = residual_.squaredNorm();
  drift_ = std::sqrt(point_.squared_residual);
  source_ = Source::kData;
}

// The error in each correlation must be small beside its threshold, and that in ‖r‖² beside the
// gap.
bool LassoEngine::gram_is_accurate(const LassoMeasure& measured, double relative_gap) const {
  const double error = kRounding * design_->cancellation() * drift_;
  const double allowed = kGramMargin * std::min(relative_gap, 1e-6);
  return error * drift_ <= allowed * measured.objective &&
         (error * point_.norm.array() <= std::sqrt(allowed) * point_.threshold.array()).all();
}

LassoPlan LassoEngine::select(double stage, Index quota) {
  const Index new_violators = working_set_.select(point_, stage, quota);
  LassoPlan plan = restrict_to_working_set(stage);
  plan.new_violators = new_violators;
  return plan;
}

LassoPlan LassoEngine::select_all(double stage) {
  working_set_.select_all(point_);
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
  return {length(columns), 0, newton_.factor_size(), gram_.update_work(*design_, columns),
          design_->sweep_work(columns)};
}

void LassoEngine::take_back_point() {
  point_.x(working_set_.columns()) = restricted_.x;
  source_ = Source::kNowhere;
}

Progress LassoEngine::newton(double damping, const Burst& burst, Context& context) {
  const Indices& columns = working_set_.columns();
  newton_cg_.release();
  gram_.update(*design_, columns, context);
  newton_.prepare(restricted_, damping);
  const Progress progress = newton_.run(restricted_, gram_, burst, context);

  drift_ += restricted_.norm.dot((restricted_.x - point_.x(columns)).cwiseAbs());
  take_back_point();
  multiplier_.resize(0);
  if (length(columns) == (point_.norm.array() > 0).count()) {
    point_.correlation(columns) = restricted_.correlation;
    point_.squared_residual = restricted_.squared_residual;
    source_ = Source::kGram;
  }
  return progress;
}

Progress LassoEngine::newton_cg(double damping, const Burst& burst, Context& context) {
  if (source_ != Source::kData) refresh(context);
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
