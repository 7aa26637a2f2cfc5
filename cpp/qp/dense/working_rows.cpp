#include "qp/dense/working_rows.hpp"

#include <cmath>
#include <limits>

namespace admm {
namespace {

// Of the squared part of a row that lies outside the members' span.
constexpr double kSweepAgain = 0.05, kDependent = 1e-19, kFitToAdopt = 1e-16;

constexpr double kFaintCoefficient = 1e-10;  // beside the largest, for a dependent row

}  // namespace

WorkingRows::WorkingRows(const DenseQp& qp)
    : width_(qp.width),
      unit_rows_(qp.width, qp.limits()),
      norms_(Vector::Zero(qp.limits())),
      held_(qp.limits()) {
  basis_.resize(qp.n);
  state_.setZero(basis_.line_size());
  line_.resize(basis_.line_size());
  members_.reserve(qp.limits());
  waiting_.reserve(qp.limits());
}

void WorkingRows::forget_rows() {
  norms_.setZero();
  factorised_ = false;
}

void WorkingRows::clear() {
  for (const Member& member : members_) held_[member.row] = 0;
  members_.clear();
  factorised_ = false;
}

void WorkingRows::enrol(Member member) {
  members_.push_back(member);
  held_[member.row] = 1;
  factorised_ = false;
}

void WorkingRows::prepare(const DenseQp& qp, const Metric& metric, Context& context) {
  const auto lost = [&](Member member) { return std::isinf(qp.limit(member.row, member.sign)); };
  state_.setZero();
  if (factorised_) {
    for (Index k = size() - 1; k >= 0; --k) {
      if (lost(members_[k])) remove(k, nullptr);
    }
    return;
  }
  waiting_ = members_;
  clear();
  basis_.clear();
  for (const bool equations : {true, false}) {
    for (const Member member : waiting_) {
      if (qp.equation(member.row) != equations || lost(member)) continue;
      adopt(qp, metric, member);
      context.spend(step_work());
    }
  }
  removals_ = 0;
  factorised_ = true;
}

const double* WorkingRows::unit_row(const DenseQp& qp, const Metric& metric, Index i) {
  double* row = &unit_rows_(0, i);
  if (norms_[i] == 0) {
    metric.apply_to_row(qp, i, row);
    const double square = padded::dot(width_, row, row);
    norms_[i] = square > 0 ? std::sqrt(square) : 1.0;
    padded::scale(width_, 1 / norms_[i], row, row);
  }
  return row;
}

double WorkingRows::step_work() const { return static_cast<double>(size() * basis_.used()); }

// Leaves the row's line in line_, and returns the squared norm of what is left of it.
double WorkingRows::orthogonalise(const double* row, double sign) {
  double* line = line_.data();
  padded::scale(width_, sign, row, line);
  std::fill(line + width_, line + basis_.used(), 0.0);
  basis_.project(line);
  double square = padded::dot(width_, line, line);
  if (square < kSweepAgain) {
    basis_.project(line);
    square = padded::dot(width_, line, line);
  }
  return square;
}

void WorkingRows::append(Member member, double square) {
  basis_.append(line_.data(), std::sqrt(square));
  members_.push_back(member);
  held_[member.row] = 1;
}

void WorkingRows::remove(Index position, double* also) {
  basis_.remove(position, state_.data(), also);
  held_[members_[position].row] = 0;
  members_[position] = members_.back();
  members_.pop_back();
  ++changes_;
  ++removals_;
}

bool WorkingRows::adopt(const DenseQp& qp, const Metric& metric, Member member) {
  if (size() == qp.n) return false;
  const double square = orthogonalise(unit_row(qp, metric, member.row), member.sign);
  if (!(square > kFitToAdopt)) return false;
  append(member, square);
  return true;
}

void WorkingRows::release(const DenseQp& qp) {
  const double* pulls = &state_[width_];
  while (true) {
    Index worst = -1;
    for (Index k = 0; k < size(); ++k) {
      if (pulls[k] > (worst < 0 ? 0.0 : pulls[worst]) && !qp.equation(members_[k].row)) worst = k;
    }
    if (worst < 0) return;
    remove(worst, nullptr);
  }
}

// The step of Goldfarb and Idnani. The coefficients of both lines are negated.
bool WorkingRows::take(const DenseQp& qp, const Metric& metric, Member member, double violation) {
  constexpr double kNever = std::numeric_limits<double>::infinity();
  const double* rates = &line_[width_];
  double* multipliers = &state_[width_];
  double square = orthogonalise(unit_row(qp, metric, member.row), member.sign);
  double own = 0;
  while (true) {
    const bool dependent = !(square > kDependent) || size() == qp.n;
    double faint = 0;
    for (Index k = 0; dependent && k < size(); ++k) {
      faint = std::max(faint, kFaintCoefficient * std::abs(rates[k]));
    }
    double step = dependent ? kNever : violation / square;
    Index leaving = -1;
    for (Index k = 0; k < size(); ++k) {
      const bool blocks = (rates[k] < -faint) & (multipliers[k] > step * rates[k]);
      if (!blocks || qp.equation(members_[k].row)) continue;
      step = std::max(multipliers[k] / rates[k], 0.0);
      leaving = k;
    }
    if (!(step < kNever)) return false;
    if (dependent) std::fill_n(line_.data(), width_, 0.0);
    padded::add(basis_.used(), -step, line_.data(), state_.data());
    own += step;
    if (leaving < 0) break;
    violation = std::max(violation - step * square, 0.0);
    remove(leaving, line_.data());
    square = padded::dot(width_, line_.data(), line_.data());
  }
  multipliers[size()] = -own;
  append(member, square);
  ++changes_;
  return true;
}

void WorkingRows::blocking_ray(Member member, Vector& ray) const {
  const auto rates = line_.segment(width_, size());
  const double faint = size() > 0 ? kFaintCoefficient * rates.cwiseAbs().maxCoeff() : 0.0;
  ray.setZero();
  ray[member.row] = member.sign / norms_[member.row];
  for (Index k = 0; k < size(); ++k) {
    const auto [row, sign] = members_[k];
    if (std::abs(rates[k]) > faint) ray[row] = rates[k] * sign / norms_[row];
  }
}

void WorkingRows::hand_over(const Metric& metric, Vector& x) {
  metric.add_transposed(state_.data(), x.data());
  std::fill_n(state_.data(), width_, 0.0);
}

}  // namespace admm
