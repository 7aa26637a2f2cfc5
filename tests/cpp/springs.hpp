// Model-predictive control of a chain of masses on springs, with a force on every second one, for
// the C++ interface. Its closed loop has kicks, after which some steps are infeasible.
#pragma once

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <random>

#include "admm_core.hpp"

namespace admm::test {

class Springs {
 public:
  using Dense = Eigen::MatrixXd;
  using Column = Eigen::VectorXd;

  // A `condensed` problem has only the forces as variables, and dense matrices. Else each stage has
  // its forces and the next state.
  // NOLINTNEXTLINE(bugprone-random-generator-seed): the same loop every time
  Springs(Eigen::Index masses, Eigen::Index horizon, bool condensed, double first_state = 0.5)
      : masses_(masses), horizon_(horizon), condensed_(condensed) {
    discretise();
    state_ = Column::Constant(a_.rows(), first_state);
    condensed ? condense() : stack();
  }

  [[nodiscard]] admm_core::Data data() {
    admm_core::Data out = measured();
    out.P = view(sparse_p_, p_);
    out.A = view(sparse_rows_, rows_);
    out.x_lower = x_lower_;
    out.x_upper = x_upper_;
    return out;
  }

  // The vectors for the present state.
  [[nodiscard]] admm_core::Data measured() {
    admm_core::Data out;
    if (condensed_) {
      q_ = gain_.lazyProduct(state_);
      lower_ = -kReach - drift_.lazyProduct(state_).array();
      upper_ = lower_.array() + 2 * kReach;
      out.q = q_;
    } else {
      lower_.head(a_.rows()) = -a_.lazyProduct(state_);
      upper_ = lower_;
    }
    out.lower = lower_;
    out.upper = upper_;
    return out;
  }

  // Null forces are for a step with no solution, in which a brake halves the state.
  void advance(const double* forces) {
    constexpr int kKickEvery = 17;
    next_ = a_.lazyProduct(state_);
    if (forces) next_ += b_.lazyProduct(Column::Map(forces, b_.cols()));
    std::normal_distribution<double> noise(0, ++steps_ % kKickEvery == 0 ? 1.5 : 0.1);
    for (double& entry : next_) entry = (forces ? entry : entry / 2) + noise(random_);
    state_ = next_;
  }

 private:
  using Sparse = Eigen::SparseMatrix<double>;
  static constexpr double kReach = 3, kMostForce = 0.5, kForceCost = 0.1;

  void discretise() {
    constexpr double kTime = 0.5;
    const Eigen::Index states = 2 * masses_, forces = (masses_ + 1) / 2, size = states + forces;
    Dense rates = Dense::Zero(size, size);
    for (Eigen::Index k = 0; k < masses_; ++k) {
      rates(k, masses_ + k) = 1;
      rates(masses_ + k, k) = -2;
      if (k > 0) rates(masses_ + k, k - 1) = rates(masses_ + k - 1, k) = 1;
      if (k % 2 == 0) rates(masses_ + k, states + k / 2) = 1;
    }
    Dense term = Dense::Identity(size, size), exponential = term;
    for (int power = 1; power < 25; ++power) {
      exponential += term = Dense(term.lazyProduct(rates)) * (kTime / power);
    }
    a_ = exponential.topLeftCorner(states, states);
    b_ = exponential.topRightCorner(states, forces);
    next_.resize(states);
  }

  void condense() {
    const Eigen::Index states = a_.rows(), forces = b_.cols(), n = horizon_ * forces;
    Dense free = Dense::Identity(states, states), forced = Dense::Zero(states, n);
    p_ = kForceCost * Dense::Identity(n, n);
    gain_.setZero(n, states);
    rows_.resize(horizon_ * masses_, n);
    drift_.resize(horizon_ * masses_, states);
    for (Eigen::Index k = 0; k < horizon_; ++k) {
      free = Dense(a_.lazyProduct(free));
      forced = Dense(a_.lazyProduct(forced));
      forced.middleCols(k * forces, forces) = b_;
      p_ += forced.transpose().lazyProduct(forced);
      gain_ += forced.transpose().lazyProduct(free);
      rows_.middleRows(k * masses_, masses_) = forced.topRows(masses_);
      drift_.middleRows(k * masses_, masses_) = free.topRows(masses_);
    }
    x_lower_ = -(x_upper_ = Column::Constant(n, kMostForce));
  }

  void stack() {
    const Eigen::Index states = a_.rows(), forces = b_.cols(), stage = states + forces;
    Column costs(stage), tops(stage);
    costs << Column::Constant(forces, kForceCost), Column::Ones(states);
    tops << Column::Constant(forces, kMostForce), Column::Constant(masses_, kReach),
        Column::Constant(masses_, 1e20);
    p_ = costs.replicate(horizon_, 1).asDiagonal();
    rows_.setZero(horizon_ * states, horizon_ * stage);
    for (Eigen::Index k = 0; k < horizon_; ++k) {
      rows_.block(k * states, k * stage, states, stage) << b_, -Dense::Identity(states, states);
      if (k > 0) rows_.block(k * states, k * stage - states, states, states) = a_;
    }
    sparse_p_ = p_.sparseView();
    sparse_rows_ = rows_.sparseView();
    x_lower_ = -(x_upper_ = tops.replicate(horizon_, 1));
    lower_.setZero(rows_.rows());
  }

  [[nodiscard]] admm_core::Matrix view(const Sparse& sparse, const Dense& dense) const {
    if (condensed_)
      return admm_core::Matrix::column_major(dense.rows(), dense.cols(), dense.data());
    return admm_core::Matrix::csc(sparse.rows(), sparse.cols(), sparse.outerIndexPtr(),
                                  sparse.innerIndexPtr(), sparse.valuePtr());
  }

  Eigen::Index masses_, horizon_;
  bool condensed_;
  Dense a_, b_, p_, rows_, gain_, drift_;
  Sparse sparse_p_, sparse_rows_;
  Column state_, next_, q_, lower_, upper_, x_lower_, x_upper_;
  std::mt19937 random_;
  int steps_ = 0;
};

}  // namespace admm::test
