// A primal-dual barrier method for a subproblem whose active limits could not be guessed.
#pragma once

#include "nlp/subproblem/newton_system.hpp"
#include "qp/barrier_sides.hpp"

namespace admm::nlp {

// The sides are those of C = [J; I]. A row's side yields by z / rho, and a bound's does not.
class StepBarrier {
 public:
  // It starts on the central path, as near to `near` as that point's faults allow.
  StepBarrier(const StepQp& qp, const Step& near);

  // Steps until the gap is this share of the gain, and returns whether it got there.
  bool reach(double share, NewtonSystem& system, Context& context);

  // Only the limits that look active keep their multipliers.
  [[nodiscard]] Step step() const;

 private:
  struct Direction : BarrierSides::Direction {
    Vector d, y;
    double length = 0;
  };

  [[nodiscard]] Vector image(const Vector& d) const;
  [[nodiscard]] Vector multipliers() const;
  double find_residuals(Context& context);
  void factorise(NewtonSystem& system, Context& context);
  Direction direction(double accuracy, NewtonSystem& system, Context& context);
  bool advance(NewtonSystem& system, Context& context);

  const StepQp& qp_;
  BarrierSides sides_;
  Vector delta_;  // of each side: 1 / rho, or zero
  Vector d_, y_;  // y_ is for the equations among the rows
  Vector values_, dual_residual_, theta_;
  Vector falling_;         // of each side: its slack's last ratio of change, over its multiplier's
  double infeasible_ = 1;  // the share of the first residuals that is left
  int steps_ = 0;
};

}  // namespace admm::nlp
