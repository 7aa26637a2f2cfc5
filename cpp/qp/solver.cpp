#include "qp/solver.hpp"

#include <utility>

#include "qp/dense/budget.hpp"
#include "qp/sensitivity.hpp"
#include "solving/too_large.hpp"

namespace admm {

void QpSolver::stage_vectors(const QpUpdate& update) {
  const bool resized = update.cols != data_.cols() || update.rows != data_.rows();
  require(update.q || update.cols == data_.cols(), "a new number of variables needs a new q");
  require(!update.q || std::isfinite(Vector::Map(update.q, update.cols).sum()) ||
              Vector::Map(update.q, update.cols).allFinite(),
          "q must be finite");
  require(std::isfinite(update.constant.value_or(0.0)), "constant must be finite");
  require((update.lower && update.upper) || !(resized || update.lower || update.upper) ||
              update.rows + update.cols == 0,
          "new limits come as both lower and upper, and new sizes need them");
  if (!update.lower && !resized) return;
  new_lower_ = Vector::Map(update.lower, update.rows + update.cols);
  new_upper_ = Vector::Map(update.upper, update.rows + update.cols);
  require(tidy_limits(new_lower_, new_upper_, kInfiniteLimit),
          "each pair of limits must have a number between them");
}

// Returns P's indefiniteness, if that is known. The dense method's own factor is its test.
std::optional<double> QpSolver::accept_hessian(const MatrixView& p, const QpUpdate& update,
                                               DenseQpEngine* dense, Context& context) {
  if (update.indefiniteness || p.absent()) return update.indefiniteness.value_or(0.0);
  if (dense) {
    require(dense->set_hessian(p.dense, context), "P must be finite, symmetric and convex");
    return std::nullopt;
  }
  return require_convex(p, context);
}

void QpSolver::update(QpUpdate update, Context& context) {
  if (update.p && data_.p.equals(*update.p)) update.p.reset();
  if (update.a && data_.a.equals(*update.a)) update.a.reset();
  const Index n = update.cols, m = update.rows;
  const bool resized = n != data_.cols() || m != data_.rows();
  stage_vectors(update);
  if (update.p || update.a || resized) {
    const MatrixView p = update.p.value_or(data_.p.view()), a = update.a.value_or(data_.a.view());
    require(p.rows == n && p.cols == n && a.rows == m && a.cols == n, "the matrices do not fit q");
    require(!update.a || a.finite(), "A must be finite");
    const bool suits = suits_dense_method(n, m, [&] { return p.nonzeros() + a.nonzeros(); });
    const bool tested_densely = suits && update.p && p.dense.data && !update.indefiniteness;
    std::unique_ptr<DenseQpEngine> fresh;
    if (tested_densely && (resized || !dense_)) fresh = std::make_unique<DenseQpEngine>(n, m);
    if (update.p) {
      DenseQpEngine* dense = !tested_densely ? nullptr : fresh ? fresh.get() : dense_.get();
      data_.indefiniteness = accept_hessian(*update.p, update, dense, context);
    }
    if (fresh || resized || !suits) {
      dense_ = std::move(fresh);
      dense_changes_ = {};
    }
    if (update.p) data_.p.assign(tested_densely ? dense_->view().p : p);
    if (update.a) data_.a.assign(a);
    dense_changes_.p = !tested_densely && (dense_changes_.p || update.p);
    dense_changes_.a = dense_changes_.a || update.a;
    engine_changes_ = {};
    suits_dense_ = suits;
    purifier_.forget_matrices();
    noise_rows_.forget();
  }
  if (update.q) data_.q = Vector::Map(update.q, n);
  if (update.lower || resized) {
    data_.lower.swap(new_lower_);
    data_.upper.swap(new_upper_);
  }
  data_.constant = update.constant.value_or(data_.constant);
  if (update.a || update.lower) feasibility_ = Feasibility::kUnknown;
  dense_changes_.vectors = engine_changes_.vectors = stale_ = true;
  dense_failed_ = paused_ = false;
  warm_ = warm_ && !resized;
  purifier_.forget_vectors();
}

bool QpSolver::starts_densely(const Settings& settings) const {
  return tuning.dense && suits_dense_ && !dense_failed_ && settings.method == Method::kAuto;
}

// Returns false if the dense method refuses P.
bool QpSolver::load_dense(Context& context) {
  if (!dense_) dense_ = std::make_unique<DenseQpEngine>(data_.cols(), data_.rows());
  Matrix scratch;
  const auto densely = [&](const StoredMatrix& stored) {
    const MatrixView view = stored.view();
    if (!view.sparse.starts && (view.dense.data || &stored == &data_.p)) return view.dense;
    stored.copy_transposed(scratch);
    return DenseView{scratch.data(), view.rows, view.cols, view.cols, 1};
  };
  if (dense_changes_.p && !dense_->set_hessian(densely(data_.p), context)) return false;
  if (dense_changes_.a) dense_->set_rows(densely(data_.a));
  if (dense_changes_.vectors) {
    dense_->set_vectors(data_.q.data(), data_.lower.data(), data_.upper.data());
  }
  dense_changes_ = {false, false, false};
  return true;
}

void QpSolver::scale_engine(bool geometric, Context& context) {
  const QpView qp = data_.view();
  const double most_ratio = tuning.weighs_parts ? tuning.uneven_parts : kInfinity;
  engine_->load(qp, part_weights(qp, purifier_.termination().sizes(qp), most_ratio), factor_bytes,
                geometric, context);
}

// Returns whether the scaling and the factor of the last solve still serve.
bool QpSolver::load_engine(Context& context) {
  if (!engine_) engine_ = std::make_unique<QpEngine>();
  if (!data_.indefiniteness) {
    data_.indefiniteness = std::min(indefiniteness_of(data_.p.view(), context), 1e-5);
  }
  const QpView qp = data_.view();
  bool kept = !engine_changes_.a && !rescaled_;
  if (kept && engine_changes_.vectors) {
    const double cost = engine_->load_vectors(qp);
    kept = cost == 0 || (cost < tuning.stale_cost && cost * tuning.stale_cost > 1);
  }
  if (!kept) {
    engine_changes_ = {};
    scale_engine(false, context);
  }
  engine_changes_ = {false, false, false};
  rescaled_ = false;
  counted_factorizations_ = engine_->problem().system.factorizations();
  return kept;
}

void QpSolver::reserve(const Settings& settings, Context& context) {
  const Index n = data_.cols(), m = data_.rows();
  if (starts_densely(settings) && load_dense(context)) dense_->reserve();
  load_engine(context);
  const bool admm = settings.method == Method::kAdmm || engine_->iterative() || tries_admm();
  engine_->reserve(admm, settings, tuning, context);
  purifier_.reserve(data_.view());
  trial_.resize(m, n);
  point_.resize(m, n);
  best_.clear();
  best_.offer(trial_, kInfinity);
  for (Vector* v : {&certificate_, &new_lower_, &new_upper_}) v->resize(m + n);
  paused_ = false;
}

void QpSolver::set_start(const QpPoint* start) {
  require(!start || (start->x.size() == data_.cols() && start->y.size() == data_.lower.size()),
          "a start has the wrong size");
  warm_ = start != nullptr;
  stale_ = paused_ = dense_failed_ = false;
  if (!start) return;
  point_.x = start->x;
  point_.y = start->y;
}

void QpSolver::describe(const char* phase, double rho) {
  point_.residuals.describe(check_);
  check_.objective = data_.sense * (check_.objective + data_.constant);
  check_.measured = true;
  check_.phase = phase;
  check_.rho = rho;
}

void QpSolver::take_dense_point() {
  const QpPointView at = dense_->point();
  point_.x = Vector::Map(at.x, data_.cols());
  point_.y = Vector::Map(at.y, data_.lower.size());
  point_.image = Vector::Map(at.image, data_.rows());
  point_.residuals = dense_->residuals().with_floors(1, 1, 1);
  point_.error = point_.norm_error = kInfinity;
}

void QpSolver::check_start(Context& context) {
  if (course_.phase == Phase::kDense) {
    const bool solved = dense_->open(tolerance_) == DenseOutcome::kSolved;
    take_dense_point();
    describe("start", kUnknown);
    if (solved) conclude_solved(dense_->may_hide_conflict(tolerance_.rtol), context);
    return;
  }
  const QpView qp = data_.view();
  purifier_.judge(qp, tolerance_, point_);
  best_.offer(point_, point_.error);
  describe("start", kUnknown);
  if (!point_.passes()) return;
  if (stale_ && purifier_.may_hide_ray(qp, point_)) {
    best_.clear();  // it has solved other data, and the phases will look again
    return;
  }
  conclude_solved(purifier_.may_hide_conflict(qp, point_, tolerance_.rtol), context);
}

void QpSolver::begin(const Settings& settings, const QpPoint* start, Context& context) {
  if (start || settings.plain) set_start(start);
  const bool goes_on = paused_ && settings.steers_like(settings_);
  settings_ = settings;
  check_ = {};
  if (goes_on) {
    describe("start", kUnknown);
    return;
  }
  tolerance_ = QpTolerance::of(settings.rtol, settings.atol);
  course_ = {};
  course_.warm = warm_;
  paused_ = false;
  best_.clear();
  side_solver_.reset();
  if (feasibility_ == Feasibility::kUndecided) feasibility_ = Feasibility::kUnknown;
  if (!warm_) {
    point_.x.setZero(data_.cols());
    point_.y.setZero(data_.lower.size());
  }
  const QpView qp = data_.view();
  for (Index i = 0; i < point_.y.size(); ++i) {
    if (std::isinf(qp.limit(i, point_.y[i]))) point_.y[i] = 0;
  }

  // A start that has solved other data is not worth a check if a factor costs little more.
  bool cheap = true;
  if (starts_densely(settings) && load_dense(context)) {
    course_.phase = Phase::kDense;
    dense_->set_start(warm_ ? point_.x.data() : nullptr, point_.y.data());
  } else {
    cheap =
        load_engine(context) && !engine_->iterative() &&
        engine_->costs().factor_work <
            tuning.cheap_work + tuning.check_products * engine_->problem().system.product_work();
    if (settings.method == Method::kAlm && !settings.plain && engine_->iterative()) {
      throw FactorTooLarge("method='alm'", engine_->costs().bytes,
                           "; 'auto' and 'admm' use CG instead");
    }
    engine_->set_point(point_.x, point_.y);
    next_phase();
  }
  check_.measured = !(warm_ && stale_ && cheap && settings.max_iter > 0);
  if (check_.measured) check_start(context);
  stale_ = stale_ && check_.status != Status::kSolved;
  warm_ = warm_ || check_.status == Status::kSolved;
}

void QpSolver::rewind(bool failed, Context& /*context*/) {
  if (failed) warm_ = paused_ = false;
  if (settings_.plain && !failed) return;
  if (best_.error() < kInfinity) {
    point_ = best_.point();
  } else if (!check_.measured) {
    purifier_.judge(data_.view(), tolerance_, point_);
  }
  describe(check_.phase, check_.rho);
}

std::string QpSolver::advice() const {
  const Index m = data_.rows();
  if (check_.status == Status::kPrimalInfeasible) {
    return noise_rows_.advice(data_.a.view(), certificate_.data(), m);
  }
  if (check_.status == Status::kSolved && may_have_noise_row(point_.y.head(m), check_.dual_scale)) {
    return noise_rows_.advice(data_.a.view(), point_.y.data(), m);
  }
  if (check_.status != Status::kStalled) return {};
  return feasibility_advice(course_.ray_undecided, point_.passes());
}

void QpSolver::read(const QpSolution& out) const {
  const Index m = data_.rows(), n = data_.cols();
  Vector::Map(out.x, n) = point_.x;
  Vector::Map(out.z, m) = point_.image.cwiseMax(data_.lower.head(m)).cwiseMin(data_.upper.head(m));
  Vector::Map(out.y, m) = point_.y.head(m);
  Vector::Map(out.y_bounds, n) = point_.y.tail(n);
}

bool QpSolver::differentiate(const double* x, const double* y, const double* dx, double* u,
                             double* w, Context& context) {
  const Index n = data_.cols(), limits = data_.lower.size();
  paused_ = false;
  if (tuning.dense && suits_dense_ && load_dense(context)) {
    return dense_->differentiate(x, y, dx, u, w, context);
  }
  load_engine(context);
  if (engine_->iterative()) throw FactorTooLarge("backward", engine_->costs().bytes, "");
  trial_.x = Vector::Map(x, n);
  trial_.y = Vector::Map(y, limits);
  purifier_.judge(data_.view(), QpTolerance::of(kRecognised, 0), trial_);
  if (!(trial_.norm_error <= 1)) return false;
  engine_->differentiate(Vector::Map(y, limits), Vector::Map(dx, n), Vector::Map(u, n),
                         Vector::Map(w, limits), context);
  return true;
}

}  // namespace admm
