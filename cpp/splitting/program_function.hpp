// A QP or a cone program as a function of its first variables; the others are minimised out. Each
// minimiser is one solve, which starts from the last.
#pragma once

#include <string>

#include "splitting/epigraph.hpp"

namespace admm {

class ProgramFunction final : public Function, private RowPenalties {
 public:
  // `formula` gives the value without a solve, sets aside; it may be null. Errors say `name`.
  ProgramFunction(EpigraphForm form, Index size, FunctionPtr formula, double bytes,
                  std::string name);

  Value value(const ConstVectorRef& x, Context& context) override;
  double value_near(const ConstVectorRef& x, Context& context) override;

  // Here a penalty may be zero. minimise() throws InfeasibleError if no point is feasible.
  void prepare(const ConstVectorRef& rho, Context& context) override;
  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override;

  RowPenalties* row_penalties() override { return this; }
  [[nodiscard]] Index factorizations() const override { return factorizations_; }

  // That of the iteration whose step this is. A solve that ends above it is a numerical error.
  void set_tolerance(double rtol);

  // sup directionᵀx over the feasible set, and the sum of its terms' sizes. Infinite if unknown.
  std::pair<double, double> support(const ConstVectorRef& direction, Context& context);

  [[nodiscard]] const VariableSizes& sizes() const { return sizes_; }

 private:
  Index add_rows(const Placed& block) override;
  void weigh_rows(Index first, const ConstVectorRef& weights) override;
  [[nodiscard]] Program feasible_program(EpigraphForm& form) const;
  void solve(ProgramSolver& solver, Context& context);
  [[nodiscard]] double objective(const Vector& point) const;

  EpigraphForm form_;
  Program program_;
  FunctionPtr formula_;
  double bytes_, aim_ = 0, tolerated_ = 0;
  std::string name_;
  VariableSizes sizes_;
  std::unique_ptr<ProgramSolver> solver_, support_solver_;
  Triplets penalised_;  // the rows that have a weight, on the program's variables
  Vector weights_, cost_, point_, multipliers_;
  Index factorizations_ = 0;
};

}  // namespace admm
