#include "qp/dense/engine.hpp"

#include <cmath>

#include "qp/dense/budget.hpp"
#include "qp/problem.hpp"

namespace admm {
namespace {

constexpr int kRefinements = 8, kProximalPasses = 50;

// A violation must exceed the members' own errors by this factor, or wait for the next pass.
constexpr double kAboveNoise = 8;

constexpr double kPricingNoise = 1e-14;   // of the largest terms that a row could have
constexpr double kPlainViolation = 1e-6;  // of a limit: no rounding error explains it

// Rows are priced in rounds. A round ends when its best row has shrunk to this share of its least.
constexpr double kStillWorthwhile = 0.5;

}  // namespace

DenseQpEngine::DenseQpEngine(Index cols, Index rows)
    : qp_(cols, rows),
      metric_(cols),
      working_(qp_),
      x_(qp_.width),
      y_(qp_.limits()),
      gradient_(qp_.width),
      ray_(qp_.limits()),
      start_x_(Vector::Zero(qp_.width)),
      start_y_(Vector::Zero(qp_.limits())),
      image_(qp_.limits()),
      curved_(qp_.width),
      pulled_(qp_.width),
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
  factorised_ = new_factor_ = true;
  start_solves_ = false;
  termination_.forget_matrices();
  return true;
}

void DenseQpEngine::set_rows(const DenseView& a) {
  qp_.set_rows(a);
  fitted_ = start_solves_ = false;
  termination_.forget_matrices();
}

void DenseQpEngine::set_vectors(const double* q, const double* lower, const double* upper) {
  std::copy_n(q, qp_.n, qp_.q.data());
  std::copy_n(lower, qp_.limits(), qp_.lower.data());
  std::copy_n(upper, qp_.limits(), qp_.upper.data());
  absorbed_ = start_solves_ = false;
}

void DenseQpEngine::reserve() {
  if (factorised_ && !fitted_) metric_.fit(qp_);  // for its storage; the first run fits it again
  termination_.reserve(view());
  for (Vector& v : vanishing_) v.resize(termination_.sizes(view()).parts.count);
  screen_.reserve(termination_.sizes(view()).parts);
  screened_.resize(qp_.n, 3);
  for (Vector* v : {&given_lower_, &given_upper_}) v->resize(qp_.limits());
}

void DenseQpEngine::set_start(const double* x, const double* y) {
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
  set_start(nullptr, nullptr);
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

void DenseQpEngine::keep_solution() {
  start_x_ = x_;
  start_y_ = y_;
  warm_ = start_solves_ = true;
}

DenseOutcome DenseQpEngine::open(const QpTolerance& tolerance) {
  iterations_ = factorizations_ = 0;
  x_ = start_x_;
  for (Index i = 0; i < qp_.limits(); ++i) {
    y_[i] = std::isinf(qp_.limit(i, start_y_[i])) ? 0.0 : start_y_[i];
  }
  qp_.multiply(x_, image_);
  measure();
  // Zero is seldom near, and is not worth the sizes that the whole test needs.
  const double near = residuals_.with_floors(1, 1, 1).error_over_tolerance(kPlainViolation, 0);
  if ((!warm_ && near > 1) || !passes(tolerance)) return DenseOutcome::kOpen;
  keep_solution();
  return DenseOutcome::kSolved;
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
void DenseQpEngine::correct(bool first) {
  const bool from_zero = first && !(warm_ && metric_.proximal());
  gradient_ = qp_.q;
  if (from_zero) {
    x_.setZero();
  } else {
    if (first) {
      x_ = start_x_;
      qp_.multiply(x_, image_);
    }
    add_forces();
  }
  working_.correct(metric_, gradient_, [&](Member member) {
    return qp_.limit(member.row, member.sign) - (from_zero ? 0.0 : image_[member.row]);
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

// Whether row i misses this limit by no more than rounding error. A limit of zero leaves the row no
// size but that of x, which is found when it is first needed.
bool DenseQpEngine::is_rounding_error(Index i, double limit, double error, double& x_size) const {
  if (error <= share_ * std::abs(image_[i])) return true;
  if (qp_.singles[i].column >= 0 && qp_.singles[i].value == 0) return error < kEmptyRowSlack;
  if (limit != 0 && error > kPlainViolation * std::abs(limit)) return false;
  const double own = share_ * qp_.row_terms(i, x_);
  if (error <= own || limit != 0) return error <= own;
  for (Index j = 0, end = x_size < 0 ? qp_.n : 0; j < end; ++j) {
    x_size = std::max(x_size, std::abs(x_[j]) * metric_.scale(j));
  }
  return error <= own + kPricingNoise * std::sqrt(metric_.squared_row_size(i)) * x_size;
}

// Lists the violated rows. Returns the size of the members' errors, in the metric.
double DenseQpEngine::price() {
  double noise = settle();
  double x_size = -1;
  qp_.multiply(x_, image_);
  const double* image = image_.data();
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
    if (!plain && is_rounding_error(i, limit, 2 * violation, x_size)) continue;
    candidates_.push_back(
        {{i, sign}, violation, violation * violation / metric_.squared_row_size(i)});
  }
  if (candidates_.empty()) return noise;
  for (const auto [row, sign] : working_.members()) {
    const double limit = qp_.limit(row, sign);
    const double error = std::abs(image[row] - limit);
    if (error > kPricingNoise * std::abs(limit))
      noise = std::max(noise, error / working_.norm(row));
  }
  return noise;
}

// A product with all of A costs as much as several steps, so each one supplies several rows.
DenseQpEngine::Progress DenseQpEngine::restore_feasibility(Index last_change, Context& context) {
  const double pricing = qp_.product_work() + metric_.work();
  const double entry = metric_.work() + 8 * static_cast<double>(qp_.width);
  const auto wanted = std::min(3 + static_cast<Index>(2 * pricing / entry), 4 * qp_.n);
  while (true) {
    const double least = kAboveNoise * price();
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

DenseOutcome DenseQpEngine::iterate(const QpTolerance& tolerance, Index max_changes,
                                    Context& context) {
  share_ = tolerance.share;
  const Index last_change = working_.changes() + max_changes;
  const int passes = metric_.proximal() ? kProximalPasses : kRefinements;
  int blocks = 0;
  for (int pass = 0; pass < passes; ++pass) {
    correct(pass == 0);
    const Progress progress = restore_feasibility(last_change, context);
    if (progress == Progress::kOutOfSteps || working_.changes() > last_change) break;
    if (progress == Progress::kBlocked) {
      const Proof proof = try_blocking_ray();
      if (proof == Proof::kSound) return DenseOutcome::kInfeasible;
      if (proof == Proof::kNone && ++blocks > 2) break;
    } else {
      gather_multipliers();
      measure();
      if (passes_once_pure(tolerance) && !may_hide_ray()) return DenseOutcome::kSolved;
      if (!std::isfinite(residuals_.objective)) break;
    }
    // Removals leave rounding error in the basis.
    if (working_.removals() > qp_.n || progress == Progress::kBlocked) {
      working_.demand_factorisation();
      working_.prepare(qp_, metric_, context);
    }
  }
  return DenseOutcome::kAbandoned;
}

DenseOutcome DenseQpEngine::run(const QpTolerance& tolerance, Index max_iterations,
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
    if (outcome == DenseOutcome::kInfeasible) set_start(nullptr, nullptr);
  }
  return outcome;
}

}  // namespace admm
