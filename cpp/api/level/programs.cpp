// The handles of QPs and of cone programs.
#include <cmath>
#include <optional>

#include "api/level/arguments.hpp"
#include "api/level/handle.hpp"
#include "conic/solver.hpp"

namespace admm::api {
namespace {

// The arguments that both kinds have, for as long as their update lasts.
class ProgramArguments {
 public:
  template <class Update>
  ProgramArguments(const admm_core_data& data, bool first, Update& update) {
    const Index m = update.rows, n = update.cols;
    if (first) {
      if (m > 0) require_given("A", data.A);
      update.p = MatrixView(n, n);
      update.a = MatrixView(0, n);
      update.q = zero_.setZero(n).data();
    }
    require_finite("q", data.q, n);
    if (data.q) update.q = data.q;
    if (data.P) {
      p_.emplace("P", *data.P, n, n).require_finite();
      p_->make_symmetric();
      update.p = p_->view();
    }
    if (data.A) {
      a_.emplace("A", *data.A, m, n).require_finite();
      update.a = a_->view();
    }
  }

 private:
  std::optional<CheckedMatrix> p_, a_;
  Vector zero_;
};

// Returns whether any part of a start is given.
bool check_start(const admm_core_settings& asked, Index rows, Index cols) {
  require_finite("start_x", asked.start_x, cols);
  require_finite("start_y", asked.start_y, rows);
  require_finite("start_y_bounds", asked.start_y_bounds, cols);
  if (asked.start_y || asked.start_y_bounds) require_given("start_x", asked.start_x);
  return asked.start_x != nullptr;
}

void copy_or_zero(const double* given, VectorRef out) {
  if (given) {
    out = Vector::Map(given, out.size());
  } else {
    out.setZero();
  }
}

void keep_certificate(const Vector& certificate, Answer& answer) {
  answer.certificate_size = certificate.size();
  answer.certificate.head(certificate.size()) = certificate;
}

bool has_certificate(const Check& check) {
  return check.status == Status::kPrimalInfeasible || check.status == Status::kDualInfeasible;
}

class QpHandle final : public Handle {
 public:
  QpHandle(Index m, Index n)
      : Handle(m, n), lower_(m + n), upper_(m + n), start_{Vector(n), Vector(m + n)} {
    answer = {Vector(n), Vector(m), Vector(m), Vector(n), Vector(m + n)};
    solver_.factor_bytes = factor_budget();
  }

  void update(const admm_core_data& data, bool first) override {
    require_absent("b", data.b, "a QP");
    require_absent("cones", data.cones, "a QP");
    require_absent("lam", data.lam, "a QP");
    QpUpdate changes;
    changes.rows = rows;
    changes.cols = cols;
    const ProgramArguments arguments(data, first, changes);
    if (first || data.lower || data.upper || data.x_lower || data.x_upper) {
      stage_limits(data, first);
      changes.lower = lower_.data();
      changes.upper = upper_.data();
    }
    Context context;
    try {
      solver_.update(changes, context);
    } catch (const std::invalid_argument&) {
      if (!changes.p) throw;
      // The dense method's factor allows P less rounding error than the general test does.
      changes.indefiniteness = require_convex(*changes.p, context);
      solver_.update(changes, context);
    }
    reserved_ = reserved_ && !data.P && !data.A;
  }

  void begin(const Settings& settings, const admm_core_settings& asked, Context& context) override {
    const bool started = check_start(asked, rows, cols);
    if (started) {
      copy_or_zero(asked.start_x, start_.x);
      copy_or_zero(asked.start_y, start_.y.head(rows));
      copy_or_zero(asked.start_y_bounds, start_.y.tail(cols));
    }
    if (!reserved_ && !asked.allocate_lazily) {
      solver_.reserve(settings, context);
      reserved_ = true;
    }
    if (asked.cold) solver_.set_start(nullptr);
    solver_.begin(settings, started ? &start_ : nullptr, context);
  }

  Solver& solver() override { return solver_; }

  void keep_answer() override {
    solver_.read({answer.x.data(), answer.z.data(), answer.y.data(), answer.y_bounds.data()});
    if (has_certificate(solver_.check())) keep_certificate(solver_.certificate(), answer);
  }

 private:
  void stage_limits(const admm_core_data& data, bool first) {
    if (first) {
      lower_.setConstant(-kInfinity);
      upper_.setConstant(kInfinity);
    } else {
      lower_ = solver_.data().lower;
      upper_ = solver_.data().upper;
    }
    if (data.lower) lower_.head(rows) = Vector::Map(data.lower, rows);
    if (data.upper) upper_.head(rows) = Vector::Map(data.upper, rows);
    if (data.x_lower) lower_.tail(cols) = Vector::Map(data.x_lower, cols);
    if (data.x_upper) upper_.tail(cols) = Vector::Map(data.x_upper, cols);
    for (Index i = 0; i < rows + cols; ++i) {
      const double low = lower_[i], high = upper_[i];
      if (low <= high && low < kInfiniteLimit && high > -kInfiniteLimit) continue;
      const char* prefix = i < rows ? "" : "x_";
      const Index k = i < rows ? i : i - rows;
      refuse(prefix, "lower[", k, "] is ", low, " and ", prefix, "upper[", k, "] is ", high,
             "; there must be a number between them");
    }
  }

  QpSolver solver_;
  Vector lower_, upper_;
  QpPoint start_;
  bool reserved_ = false;
};

class ConicHandle final : public Handle {
 public:
  ConicHandle(Index m, Index n) : Handle(m, n) {
    answer = {Vector(n), Vector(m), Vector(m), Vector(), Vector(std::max(m, n))};
    solver_.factor_bytes = factor_budget();
  }

  void update(const admm_core_data& data, bool first) override {
    constexpr const char* kKind = "a cone program";
    require_absent("lower", data.lower, kKind);
    require_absent("upper", data.upper, kKind);
    require_absent("x_lower", data.x_lower, kKind);
    require_absent("x_upper", data.x_upper, kKind);
    require_absent("lam", data.lam, kKind);
    if (first && rows > 0) {
      require_given("b", data.b);
      require_given("cones", data.cones);
    }
    require_finite("b", data.b, rows);
    const ConeSizes cones = data.cones ? checked_cones(*data.cones, rows) : ConeSizes();
    ConicUpdate changes;
    changes.rows = rows;
    changes.cols = cols;
    changes.b = data.b;
    changes.cones = data.cones ? &cones : nullptr;
    const ProgramArguments arguments(data, first, changes);
    Context context;
    solver_.update(changes, context);
  }

  void begin(const Settings& settings, const admm_core_settings& asked, Context& context) override {
    require_absent("start_y_bounds", asked.start_y_bounds, "a cone program");
    std::optional<ConicPoint> start;
    if (check_start(asked, rows, cols)) {
      const ConicData& data = solver_.data();
      start = data.zero_point();
      copy_or_zero(asked.start_x, start->x);
      copy_or_zero(asked.start_y, start->y);
      data.a.view().multiply(asked.start_x, start->s);
      start->s = data.b - start->s;
    }
    if (asked.cold) solver_.set_start(nullptr);
    solver_.begin(settings, start ? &*start : nullptr, context);
  }

  Solver& solver() override { return solver_; }

  void keep_answer() override {
    solver_.read({answer.x.data(), answer.z.data(), answer.y.data()});
    if (has_certificate(solver_.check())) keep_certificate(solver_.certificate(), answer);
  }

 private:
  ConicSolver solver_;
};

}  // namespace

std::unique_ptr<Handle> qp_handle(Index rows, Index cols) {
  return std::make_unique<QpHandle>(rows, cols);
}

std::unique_ptr<Handle> conic_handle(Index rows, Index cols) {
  return std::make_unique<ConicHandle>(rows, cols);
}

}  // namespace admm::api
