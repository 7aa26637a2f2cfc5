// The rows that a dual active-set method holds at their limits, and the steps that change them.
#pragma once

#include "linalg/dense/row_basis.hpp"
#include "qp/dense/metric.hpp"

namespace admm {

// All is in the metric's variables, where each row has a norm of one and points out of the feasible
// set. The point is a move from wherever its owner last put x, with one multiplier for each member.
class WorkingRows {
 public:
  struct Member {
    Index row;
    double sign;  // 1 at an upper limit, and -1 at a lower one
  };

  explicit WorkingRows(const DenseQp& qp);

  // After a change of the metric or of A. The members stay, and have to be factorised again.
  void forget_rows();
  void clear();
  void enrol(Member member);  // from the next prepare() on

  // Drops the members that have lost their limit, and those that depend on others if it has to
  // factorise. All multipliers become zero.
  void prepare(const DenseQp& qp, const Metric& metric, Context& context);
  void demand_factorisation() { factorised_ = false; }

  // Row i in the metric's variables, and the norm that it was divided by.
  const double* unit_row(const DenseQp& qp, const Metric& metric, Index i);
  [[nodiscard]] double norm(Index i) const { return norms_[i]; }

  // Sets the move that cancels a gradient of the Lagrangian, and changes each member's row by
  // shortfall(member), in the user's units.
  template <class Shortfall>
  void correct(const Metric& metric, const Vector& gradient, const Shortfall& shortfall) {
    std::fill_n(line_.data(), padded::size(size()), 0.0);
    for (Index k = 0; k < size(); ++k) {
      line_[k] = members_[k].sign * shortfall(members_[k]) / norms_[members_[k].row];
    }
    metric.apply(gradient.data(), state_.data());
    padded::scale(width_, -1.0, state_.data(), state_.data());
    basis_.project(state_.data(), line_.data());
  }

  // Lets go of inequalities that pull, the strongest first.
  void release(const DenseQp& qp);

  // Moves until this row, violated by so much of its norm, is met and a member. Members whose
  // multipliers reach zero on the way leave. Returns false if the members forbid that.
  bool take(const DenseQp& qp, const Metric& metric, Member member, double violation);

  // Takes a row with a multiplier of zero, and does not move. False if it depends on the members.
  bool adopt(const DenseQp& qp, const Metric& metric, Member member);

  // After take() has failed: the multipliers, over all limits, under which the rows cancel.
  void blocking_ray(Member member, Vector& ray) const;

  // x gets the move, which becomes zero.
  void hand_over(const Metric& metric, Vector& x);

  [[nodiscard]] const double* move() const { return state_.data(); }
  [[nodiscard]] Index size() const { return length(members_); }
  [[nodiscard]] const std::vector<Member>& members() const { return members_; }
  [[nodiscard]] bool holds(Index i) const { return held_[i] != 0; }
  [[nodiscard]] double multiplier(Index k) const {  // in the user's units
    return -state_[width_ + k] * members_[k].sign / norms_[members_[k].row];
  }
  [[nodiscard]] Index changes() const { return changes_; }    // ever
  [[nodiscard]] Index removals() const { return removals_; }  // since the factorisation
  [[nodiscard]] double step_work() const;

 private:
  double orthogonalise(const double* row, double sign);
  void append(Member member, double square);
  void remove(Index position, double* also);

  Index width_;
  Matrix unit_rows_;
  Vector norms_;  // zero for a row that is not there yet
  RowBasis basis_;
  std::vector<Member> members_, waiting_;
  std::vector<char> held_;
  Vector state_, line_;  // lines of the basis: the move with the negated multipliers, and a step
  bool factorised_ = true;
  Index changes_ = 0, removals_ = 0;
};

}  // namespace admm
