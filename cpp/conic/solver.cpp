#include "conic/solver.hpp"

#include <utility>

#include "conic/chordal.hpp"
#include "qp/noise_rows.hpp"

namespace admm {

void ConicSolver::validate(const ConicUpdate& update) const {
  const Index n = update.cols, m = update.rows;
  const MatrixView p = update.p.value_or(data_.p.view()), a = update.a.value_or(data_.a.view());
  require(p.rows == n && p.cols == n && a.rows == m && a.cols == n, "the matrices do not fit q");
  require((update.q || n == data_.cols() || n == 0) && (update.b || m == data_.rows() || m == 0),
          "new sizes need new vectors");
  require((update.cones ? *update.cones : data_.cones).rows() == m,
          "the cones do not fit the rows");
  require(!update.q || Vector::Map(update.q, n).allFinite(), "q must be finite");
  require(!update.b || Vector::Map(update.b, m).allFinite(), "b must be finite");
  require(!update.a || a.finite(), "A must be finite");
}

void ConicSolver::update(const ConicUpdate& update, Context& context) {
  validate(update);
  const Index n = update.cols, m = update.rows;
  const bool new_p = update.p && !data_.p.equals(*update.p);
  const bool new_a = update.a && !data_.a.equals(*update.a);
  const bool new_cones = update.cones && !(*update.cones == data_.cones);
  if (new_p)
    data_.indefiniteness =
        update.indefiniteness ? *update.indefiniteness : require_convex(*update.p, context);
  if (by_qp_) leave_qp();
  if (!point_current_) static_cast<ConicPoint&>(point_) = formulation_->to_user(local_);
  point_current_ = true;
  if (new_cones || n != data_.cols()) {
    warm_ = local_warm_ = false;
    balance_ = {};
  }
  const auto take = [](const double* given, Index size, Vector& own) {
    if (size == own.size() && (!given || own == Vector::Map(given, size))) return false;
    own = Vector::Map(given, size);
    return true;
  };
  const bool new_q = take(update.q, n, data_.q), new_b = take(update.b, m, data_.b);
  if (new_p) data_.p.assign(*update.p);
  if (new_a) data_.a.assign(*update.a);
  if (new_cones) data_.cones = *update.cones;
  const Stale stale = new_p || new_a || new_cones ? Stale::kMatrices
                      : new_q || new_b            ? Stale::kVectors
                                                  : Stale::kNothing;
  stale_ = std::max(stale_, stale);
  qp_stale_ = std::max(qp_stale_, stale);
  paused_ = paused_ && stale == Stale::kNothing;
  if (new_a || new_b || new_cones) feasibility_ = Feasibility::kUnknown;
}

// A QP takes a huge limit for none.
bool ConicSolver::is_linear(const Settings& settings) const {
  return !settings.plain && data_.cones.linear() == data_.rows() &&
         largest(data_.b) < kInfiniteLimit;
}

void ConicSolver::leave_qp() {
  const std::optional<ConicPoint> start = next_start();
  if (start) static_cast<ConicPoint&>(point_) = *start;
  warm_ = start.has_value();
  by_qp_ = local_warm_ = false;
}

void ConicSolver::begin_qp(const Settings& settings, Context& context) {
  const Index n = data_.cols(), m = data_.rows();
  if (!qp_) qp_ = std::make_unique<QpSolver>();
  if (qp_stale_ != Stale::kNothing) {
    Vector lower = Vector::Constant(m + n, -kInfinity), upper = -lower;
    lower.head(data_.cones.zero) = data_.b.head(data_.cones.zero);
    upper.head(m) = data_.b;
    QpUpdate update{
        n, m, {}, {}, data_.q.data(), lower.data(), upper.data(), {}, data_.indefiniteness};
    if (qp_stale_ == Stale::kMatrices) {
      update.p = data_.p.view();
      update.a = data_.a.view();
    }
    qp_->update(update, context);
    qp_stale_ = Stale::kNothing;
  }
  // The QP's own last point brings its factor and its active set with it.
  const JudgedPoint* last = qp_->next_start();
  const bool own = by_qp_ || (warm_ && last && last->x == point_.x && last->y.head(m) == point_.y);
  if (!own) {
    QpPoint start{point_.x, Vector::Zero(m + n)};
    if (warm_) start.y.head(m) = point_.y;
    qp_->set_start(warm_ ? &start : nullptr);
  }
  by_qp_ = true;
  paused_ = false;
  qp_->factor_bytes = factor_bytes;
  qp_->begin(settings, nullptr, context);
}

void ConicSolver::set_start(const ConicPoint* start) {
  require(!start || (start->x.size() == data_.cols() && start->s.size() == data_.rows() &&
                     start->y.size() == data_.rows()),
          "a start has the wrong size");
  if (start) static_cast<ConicPoint&>(point_) = *start;
  warm_ = start != nullptr;
  point_current_ = true;
  by_qp_ = local_warm_ = paused_ = false;
}

std::optional<ConicPoint> ConicSolver::next_start() const {
  if (by_qp_ ? !qp_->next_start() : !warm_) return std::nullopt;
  ConicPoint out = data_.zero_point();
  read({out.x.data(), out.s.data(), out.y.data()});
  return out;
}

void ConicSolver::reformulate(std::unique_ptr<Reformulation> other, bool geometric,
                              Context& context) {
  auto made = std::make_unique<Formulation>(data_, *test_, std::move(other), geometric, context);
  if (!point_current_) static_cast<ConicPoint&>(point_) = formulation_->to_user(local_);
  point_current_ = true;
  formulation_ = std::move(made);
  geometric_ = geometric;
  split_ = false;
  local_best_.clear();
}

// The user's rows under this balance, without those that are idle.
void ConicSolver::formulate(const ConeBalance& balance, bool geometric, Context& context) {
  const bool drops = tuning.drops_idle_rows && !settings_.plain;
  Indices idle = drops ? idle_rows(data_, test_->sizes(), course_.awake_size) : Indices();
  const bool maps = !idle.empty() || !balance.neutral();
  reformulate(maps ? std::make_unique<RowMap>(data_, balance, idle) : nullptr, geometric, context);
  balance_ = balance;
  idle_ = std::move(idle);
}

// A warm solve keeps the last formulation, and with it the scaling, the ordering and the balance.
void ConicSolver::choose_formulation(bool given_start, Context& context) {
  const bool may_split = tuning.cliques && !given_start && settings_.method != Method::kAdmm &&
                         !settings_.plain && settings_.rho_choice == RhoChoice::kDefault;
  bool kept = formulation_ && (local_warm_ || (!split_ && !geometric_ && balance_.neutral())) &&
              (may_split || !split_) && (!settings_.plain || formulation_->as_given());
  if (kept && stale_ == Stale::kVectors) {
    const Indices idle = split_ ? Indices() : idle_rows(data_, test_->sizes(), course_.awake_size);
    kept = !given_start && idle == idle_ && formulation_->take_vectors();
  }
  if (kept) return;
  local_warm_ = local_warm_ && !split_ && !balance_.neutral() && !settings_.plain;
  formulation_.reset();
  if (auto split = may_split ? ChordalSplit::of(data_, context) : nullptr) {
    reformulate(std::move(split), false, context);
    split_ = true;
    local_warm_ = false;
    balance_ = {};
    idle_.clear();
  } else {
    formulate(local_warm_ ? balance_ : ConeBalance(), local_warm_ && geometric_, context);
  }
}

void ConicSolver::begin(const Settings& settings, const ConicPoint* start, Context& context) {
  if (start || settings.plain) set_start(start);
  if (is_linear(settings)) {
    begin_qp(settings, context);
    return;
  }
  const bool goes_on = paused_ && settings.steers_like(settings_);
  settings_ = settings;
  check_ = {};
  if (goes_on) {
    describe("start", kUnknown);
    return;
  }
  if (!point_current_) static_cast<ConicPoint&>(point_) = formulation_->to_user(local_);
  point_current_ = true;
  paused_ = false;
  const double awake_size = std::exchange(course_, {}).awake_size;
  linear_rows_.reset();
  feasibility_solver_.reset();
  recession_solver_.reset();
  if (feasibility_ == Feasibility::kUndecided) feasibility_ = Feasibility::kUnknown;
  if (stale_ == Stale::kMatrices) {
    formulation_.reset();
    test_ = std::make_unique<ConicTermination>(data_);
  } else if (stale_ == Stale::kVectors) {
    test_->take_vectors();
  }
  if (warm_ && !start && local_warm_) course_.awake_size = awake_size;
  choose_formulation(start != nullptr, context);
  const bool unchanged = std::exchange(stale_, Stale::kNothing) == Stale::kNothing;
  if (!warm_) static_cast<ConicPoint&>(point_) = data_.zero_point();
  if (warm_ && !local_warm_) test_->move_into_cones(point_, context);
  test_->judge(settings.rtol, settings.atol, point_, context);
  best_.clear();
  local_best_.clear();
  best_.offer(point_, point_.error);
  describe("start", kUnknown);

  if (!local_warm_)
    static_cast<ConicPoint&>(local_) = split_ ? formulation_->data().zero_point() : point_;
  course_.warm = local_warm_ || (warm_ && !split_);
  formulation_->engine().set_point(local_);
  local_.residuals = point_.residuals;
  // In a lopsided cone, a point of other data can pass with a wrong objective.
  const bool trusted =
      unchanged || start || point_.objective_error <= tuning.doubtful_objective * settings.rtol;
  const bool feasible = !point_.may_hide_conflict || feasibility_ == Feasibility::kFeasible;
  if (point_.passes() && trusted && feasible) {
    check_.status = Status::kSolved;
    warm_ = true;
  }
}

void ConicSolver::judge_for_user(const JudgedConicPoint& point, Context& context) {
  point_current_ = true;
  if (formulation_->as_given()) {
    point_ = point;
  } else {
    static_cast<ConicPoint&>(point_) = formulation_->to_user(point);
    test_->judge(settings_.rtol, settings_.atol, point_, context);
  }
  best_.offer(point_, point_.error);
}

void ConicSolver::describe(const char* phase, double rho) {
  (point_current_ ? point_ : local_).residuals.describe(check_);
  check_.phase = phase;
  check_.rho = rho;
}

void ConicSolver::rewind(bool failed, Context& context) {
  if (by_qp_) {
    qp_->rewind(failed, context);
    return;
  }
  if (failed) warm_ = local_warm_ = paused_ = false;
  if (settings_.plain && !failed) return;
  if (local_best_.error() < kInfinity) judge_for_user(local_best_.point(), context);
  point_ = best_.point();
  point_current_ = true;
  local_warm_ = false;
  describe(check_.phase, check_.rho);
}

std::string ConicSolver::advice() const {
  if (by_qp_) return qp_->advice();
  const Index m = data_.cones.linear();
  if (check_.status == Status::kPrimalInfeasible) {
    return NoiseRows().advice(data_.a.view(), certificate_.data(), m);
  }
  if (check_.status == Status::kSolved && may_have_noise_row(point_.y.head(m), check_.dual_scale)) {
    // An interior point gives every row some multiplier.
    const Vector huge = point_.y.head(m).unaryExpr([&](double y) {
      return may_have_noise_row(Vector::Constant(1, y), check_.dual_scale) ? y : 0.0;
    });
    return NoiseRows().advice(data_.a.view(), huge.data(), m);
  }
  if (check_.status != Status::kStalled) return {};
  return feasibility_advice(course_.ray_undecided, point_.passes());
}

void ConicSolver::read(const ConicSolution& out) const {
  const Index n = data_.cols(), m = data_.rows();
  if (by_qp_) {
    Vector y_bounds(n);
    qp_->read({out.x, out.s, out.y, y_bounds.data()});
    Vector::Map(out.s, m) = data_.b - Vector::Map(out.s, m);
    return;
  }
  const auto write = [&](const ConicPoint& point) {
    Vector::Map(out.x, n) = point.x;
    Vector::Map(out.s, m) = point.s;
    Vector::Map(out.y, m) = point.y;
  };
  if (point_current_ || formulation_->as_given()) {
    write(point_current_ ? point_ : local_);
  } else {
    write(formulation_->to_user(local_));
  }
}

Vector ConicSolver::certificate() const {
  if (!by_qp_) return certificate_;
  const bool infeasible = check().status == Status::kPrimalInfeasible;
  return qp_->certificate().head(infeasible ? data_.rows() : data_.cols());
}

Vector ConicSolver::project(Vector s, Context& context) {
  require(formulation_ && s.size() == data_.rows(), "a vector does not fit the cones");
  for (const ConePtr& cone : formulation_->engine().problem().layout.cones)
    cone->project(&s[cone->first], context);
  return s;
}

}  // namespace admm
