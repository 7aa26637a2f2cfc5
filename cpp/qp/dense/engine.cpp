#include "qp/dense/engine.hpp"

#include <cmath>

#include "qp/dense/budget.hpp"
#include "qp/sensitivity.hpp"

namespace admm {
namespace {

constexpr int kRefinements = 8, kProximalPasses = 50;

// A violation must exceed the members' own errors by this factor, or wait for the next pass.
constexpr double kAboveNoise = 8;

constexpr double kPlainViolation = 1e-6;  // not worth asking the judge about

// Rows are priced in rounds. A round ends when its best row has shrunk to this share of its least.
constexpr double kStillWorthwhile = 0.5;

}  // namespace

DenseQpEngine::DenseQpEngine(Index cols, Index rows)
    : qp_(cols, rows),
      metric_(cols),
      working_(qp_),
      judge_(qp_),
      x_(qp_.width),
      y_(qp_.limits()),
      gradient_(qp_.width),
      ray_(qp_.limits()),
      start_x_(Vector::Zero(qp_.width)),
      start_y_(Vector::Zero(qp_.limits())),
      outside_(qp_.limits() + 1) {
  require(cols > 0, "a dense QP needs a variable");
  candidates_.reserve(qp_.limits());
}

bool DenseQpEngine::set_hessian(const DenseView& p, Context& context) {
  if (p.data) {
    require(p.rows == qp_.n && p.cols == qp_.n, "P has the wrong shape");
    copy_rows(p, spare_p_);
    if (!symmetrise(spare_p_)) return false;
  } else {
    spare_p_.setZero(qp_.width, qp_.n);
  }
  factorised_ = fitted_ = false;
  if (!metric_.factorise(spare_p_, context)) return false;
  qp_.p.swap(spare_p_);
  qp_.diagonal = metric_.diagonal();
  factorised_ = new_factor_ = stale_ = true;
  start_solves_ = false;
  judge_.forget_pattern();
  return true;
}

void DenseQpEngine::set_rows(const DenseView& a) {
  qp_.set_rows(a);
  fitted_ = start_solves_ = false;
  stale_ = true;
  judge_.forget_pattern();
}

void DenseQpEngine::set_vectors(const double* q, const double* lower, const double* upper) {
  std::copy_n(q, qp_.n, qp_.q.data());
  std::copy_n(lower, qp_.limits(), qp_.lower.data());
  std::copy_n(upper, qp_.limits(), qp_.upper.data());
  stale_ = true;
  start_solves_ = false;
}

void DenseQpEngine::set_start(const double* x, const double* y, bool stale) {
  stale_ = stale;
  if (x && warm_ && std::equal(x, x + qp_.n, start_x_.data()) &&
      std::equal(y, y + qp_.limits(), start_y_.data())) {
    return;
  }
  warm_ = x != nullptr;
  members_fit_start_ = start_solves_ = false;
  if (warm_) {
    std::copy_n(x, qp_.n, start_x_.data());
    std::copy_n(y, qp_.limits(), start_y_.data());
  } else {
    start_x_.setZero();
    start_y_.setZero();
  }
}

void DenseQpEngine::forget_history() {
  set_start(nullptr, nullptr, false);
  fitted_ = fitted_ && !metric_.has_flat_variables();
}

void DenseQpEngine::prepare_metric(Context& context) {
  if (!factorised_) factorised_ = metric_.factorise(qp_.p, context);
  if (fitted_) return;
  metric_.fit(qp_);
  working_.forget_rows();
  fitted_ = true;
}

// The equations, and the rows that push in y. Null keeps the members that there are.
void DenseQpEngine::prepare_members(const double* y, Context& context) {
  members_fit_start_ = false;
  if (y) {
    working_.clear();
    for (Index i = 0; i < qp_.limits(); ++i) {
      if (y[i] != 0 || qp_.equation(i)) working_.enrol({i, y[i] < 0 ? -1.0 : 1.0});
    }
  }
  working_.prepare(qp_, metric_, context);
}

void DenseQpEngine::examine(const DenseTolerance& tolerance) {
  y_.setZero();
  for (Index k = 0; k < working_.size(); ++k)
    y_[working_.members()[k].row] = working_.multiplier(k);
  measure_ = judge_.examine(at(tolerance));
}

void DenseQpEngine::keep_solution() {
  start_x_ = x_;
  start_y_ = y_;
  warm_ = start_solves_ = true;
  stale_ = false;
}

DenseOutcome DenseQpEngine::open(const DenseTolerance& tolerance, Context& context) {
  prepare_metric(context);
  iterations_ = factorizations_ = 0;
  x_ = start_x_;
  for (Index i = 0; i < qp_.limits(); ++i) {
    y_[i] = std::isinf(qp_.limit(i, start_y_[i])) ? 0.0 : start_y_[i];
  }
  judge_.look(at(tolerance));
  measure_ = judge_.examine(at(tolerance));
  if (measure_.passes()) {
    keep_solution();
    return DenseOutcome::kSolved;
  }
  if (!warm_ || !measure_.norms_hold) return DenseOutcome::kOpen;
  const DenseOutcome outcome = run(tolerance, Eigen::NumTraits<Index>::highest(), context);
  iterations_ = factorizations_ = 0;
  return outcome;
}

// Adds Px and the members' pushes to the gradient.
void DenseQpEngine::add_forces() {
  qp_.add_curvature(x_, gradient_);
  for (Index k = 0; k < working_.size(); ++k) {
    qp_.add_row(working_.members()[k].row, working_.multiplier(k), gradient_);
  }
}

// The solve on the members, from the residuals of the point. A first pass has no multipliers, and
// unless there is a proximal term, no use for a point either.
void DenseQpEngine::correct(const DenseTolerance& tolerance, bool first) {
  const bool from_zero = first && !(warm_ && metric_.proximal());
  gradient_ = qp_.q;
  if (from_zero) {
    x_.setZero();
  } else {
    if (first) {
      x_ = start_x_;
      judge_.look(at(tolerance));
    }
    add_forces();
  }
  working_.correct(metric_, gradient_, [&](Member member) {
    return qp_.limit(member.row, member.sign) - (from_zero ? 0.0 : judge_.image()[member.row]);
  });
  working_.release(qp_);
}

// Gives x the move, and puts a variable that a member holds by itself exactly on its limit. Returns
// the largest such change, in the metric.
double DenseQpEngine::settle() {
  working_.hand_over(metric_, x_);
  double noise = 0;
  for (const auto [row, sign] : working_.members()) {
    const auto [column, value] = qp_.singles[row];
    if (column < 0) continue;
    const double exact = qp_.limit(row, sign) / value;
    noise = std::max(noise, std::abs(value * (x_[column] - exact)) / working_.norm(row));
    x_[column] = exact;
  }
  return noise;
}

// Lists the violated rows. Returns the size of the members' errors, in the metric.
double DenseQpEngine::price(const DenseTolerance& tolerance) {
  double noise = settle();
  const DenseJudge::Case here = at(tolerance);
  judge_.look(here);
  const double* image = judge_.image().data();
  candidates_.clear();
  const double* upper = qp_.upper.data();
  const double* lower = qp_.lower.data();
  Index* outside = outside_.data();
  for (Index i = 0, end = qp_.limits(); i < end; ++i) {  // no branch: it could not be predicted
    *outside = i;
    outside += ((image[i] > upper[i]) | (image[i] < lower[i])) & !working_.holds(i);
  }
  for (const Index* next = outside_.data(); next != outside; ++next) {
    const Index i = *next;
    const double above = image[i] - upper[i];
    const double violation = std::max(above, lower[i] - image[i]);
    const double sign = std::copysign(1.0, above);
    const double limit = qp_.limit(i, sign);
    const bool plain = limit != 0 && violation > kPlainViolation * (1 + std::abs(limit));
    if (!plain && judge_.excuses(here, i, limit, 2 * violation)) continue;
    candidates_.push_back(
        {{i, sign}, violation, violation * violation / metric_.squared_row_size(i)});
  }
  if (candidates_.empty()) return noise;
  for (const auto [row, sign] : working_.members()) {
    const double limit = qp_.limit(row, sign);
    const double error = std::abs(image[row] - limit);
    if (error > tolerance.noise * std::abs(limit))
      noise = std::max(noise, error / working_.norm(row));
  }
  return noise;
}

// A product with all of A costs as much as several steps, so each one supplies several rows.
DenseQpEngine::Progress DenseQpEngine::restore_feasibility(const DenseTolerance& tolerance,
                                                           Index last_change, Context& context) {
  const double pricing = qp_.product_work() + metric_.work();
  const double entry = metric_.work() + 8 * static_cast<double>(qp_.width);
  const auto wanted = std::min(3 + static_cast<Index>(2 * pricing / entry), 4 * qp_.n);
  while (true) {
    const double least = kAboveNoise * price(tolerance);
    context.spend(pricing);
    const bool crowded = length(candidates_) > wanted;
    if (crowded) {
      std::nth_element(candidates_.begin(), candidates_.begin() + wanted, candidates_.end(),
                       [](const Candidate& a, const Candidate& b) { return a.score > b.score; });
      candidates_.resize(wanted);
    }
    double smallest = std::numeric_limits<double>::infinity();
    for (Candidate& candidate : candidates_) {
      working_.unit_row(qp_, metric_, candidate.member.row);
      candidate.score = candidate.violation /= working_.norm(candidate.member.row);
      smallest = std::min(smallest, candidate.score);
    }

    Index taken = 0;
    for (; !candidates_.empty(); ++taken) {
      Candidate& best = *std::max_element(
          candidates_.begin(), candidates_.end(),
          [](const Candidate& a, const Candidate& b) { return a.score < b.score; });
      const double enough = crowded ? kStillWorthwhile * smallest : 1e-6 * best.violation;
      if (!(best.score > std::max(least, enough))) break;
      if (working_.changes() >= last_change) return Progress::kOutOfSteps;
      blocked_ = best.member;
      if (!working_.take(qp_, metric_, best.member, best.score)) return Progress::kBlocked;
      context.spend(2 * working_.step_work() + entry);
      best = candidates_.back();
      candidates_.pop_back();
      padded::dots(
          length(candidates_), qp_.width,
          [&](Index k) { return working_.unit_row(qp_, metric_, candidates_[k].member.row); },
          working_.move(),
          [&](Index k, double sum) {
            Candidate& candidate = candidates_[k];
            candidate.score = candidate.violation + candidate.member.sign * sum;
          });
    }
    if (taken == 0) return Progress::kFeasible;
  }
}

DenseOutcome DenseQpEngine::iterate(const DenseTolerance& tolerance, Index max_changes,
                                    Context& context) {
  const Index last_change = working_.changes() + max_changes;
  const int passes = metric_.proximal() ? kProximalPasses : kRefinements;
  int blocks = 0;
  for (int pass = 0; pass < passes; ++pass) {
    correct(tolerance, pass == 0);
    const Progress progress = restore_feasibility(tolerance, last_change, context);
    if (progress == Progress::kOutOfSteps || working_.changes() > last_change) break;
    if (progress == Progress::kBlocked) {
      working_.blocking_ray(blocked_, ray_);
      settle();
      judge_.look(at(tolerance));
      if (judge_.proves_infeasible(at(tolerance), ray_)) {
        examine(tolerance);
        return DenseOutcome::kInfeasible;
      }
      if (++blocks > 2) break;
    } else {
      examine(tolerance);
      if (measure_.passes()) return DenseOutcome::kSolved;
      if (!std::isfinite(measure_.objective)) break;
    }
    // Removals leave rounding error in the basis.
    if (working_.removals() > qp_.n || progress == Progress::kBlocked) {
      working_.demand_factorisation();
      working_.prepare(qp_, metric_, context);
    }
  }
  return DenseOutcome::kAbandoned;
}

DenseOutcome DenseQpEngine::run(const DenseTolerance& tolerance, Index max_iterations,
                                Context& context) {
  prepare_metric(context);
  const Index patience = affordable_changes(qp_, metric_, !warm_);
  if (patience == 0) return DenseOutcome::kAbandoned;
  prepare_members(members_fit_start_ ? nullptr : start_y_.data(), context);
  const Index before = working_.changes();
  const DenseOutcome outcome = iterate(tolerance, std::min(max_iterations - 1, patience), context);
  iterations_ = 1 + working_.changes() - before;
  factorizations_ = new_factor_ ? 1 : 0;
  new_factor_ = false;
  if (outcome == DenseOutcome::kSolved) {
    keep_solution();
    members_fit_start_ = true;
  } else {
    fitted_ = !metric_.has_flat_variables();  // their scales may no longer suit the vectors
    if (outcome == DenseOutcome::kInfeasible) set_start(nullptr, nullptr, false);
  }
  return outcome;
}

void DenseQpEngine::read(double* x, double* z, double* y, double* y_bounds) const {
  std::copy_n(x_.data(), qp_.n, x);
  const double* image = judge_.image().data();
  for (Index i = 0; i < qp_.m; ++i) z[i] = std::min(std::max(image[i], qp_.lower[i]), qp_.upper[i]);
  std::copy_n(y_.data(), qp_.m, y);
  std::copy_n(y_.data() + qp_.m, qp_.n, y_bounds);
}

bool DenseQpEngine::differentiate(const DenseTolerance& tolerance, const double* x, const double* y,
                                  const double* dx, double* u, double* w, Context& context) {
  const Index n = qp_.n;
  prepare_metric(context);
  const bool own = start_solves_ && std::equal(x, x + n, start_x_.data()) &&
                   std::equal(y, y + qp_.limits(), start_y_.data());
  if (!own) {
    std::copy_n(x, n, x_.setZero().data());
    std::copy_n(y, qp_.limits(), y_.data());
    judge_.look(at(tolerance));
    if (!judge_.examine(at(tolerance)).norms_hold) return false;
  }

  // The solve's own basis serves, unless the point is degenerate.
  bool same = own && members_fit_start_;
  Index held = 0;
  for (Index i = 0; same && i < qp_.limits(); ++i) {
    const bool member = y[i] != 0 || qp_.equation(i);
    same = !member || working_.holds(i);
    held += member;
  }
  same = same && held == working_.size();
  prepare_members(same ? nullptr : y, context);
  members_fit_start_ = same;

  auto force = ray_.head(n);
  auto moved = y_.head(n);
  force = Vector::Map(dx, n);
  x_.setZero();
  bool first = true;
  const auto step = [&] {
    gradient_.setZero().head(n) = force;
    if (!first) add_forces();
    working_.correct(metric_, gradient_,
                     [&](Member member) { return first ? 0.0 : -qp_.row_product(member.row, x_); });
    first = false;
    working_.hand_over(metric_, gradient_.setZero());
    x_ += gradient_;
    moved = gradient_.head(n);
    AdjointStep sizes{0, 0};
    for (Index j = 0; j < n; ++j) {
      const double inverse = metric_.squared_row_size(qp_.m + j);
      sizes.moved = std::max(sizes.moved, moved[j] * moved[j] / inverse);
      sizes.size = std::max({sizes.size, x_[j] * x_[j] / inverse, dx[j] * dx[j] * inverse});
    }
    return AdjointStep{std::sqrt(sizes.moved), std::sqrt(sizes.size)};
  };
  solve_adjoint(step, [&] {
    for (Index j = 0; j < n; ++j) force[j] += metric_.weight(qp_, j) * moved[j];
    x_.setZero();
    first = true;
    working_.prepare(qp_, metric_, context);
  });
  std::copy_n(x_.data(), n, u);
  std::fill_n(w, qp_.limits(), 0.0);
  for (Index k = 0; k < working_.size(); ++k) w[working_.members()[k].row] = working_.multiplier(k);
  return true;
}

}  // namespace admm
