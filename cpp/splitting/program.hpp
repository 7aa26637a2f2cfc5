// A QP or a cone program that is one function of a splitting, or the whole of one; and its solver.
#pragma once

#include <memory>

#include "conic/layout.hpp"
#include "solving/solver.hpp"

namespace admm {

class QpSolver;
class ConicSolver;

// min ½xᵀPx + qᵀx + constant with lower ≤ (Ax, x) ≤ upper, and upper - Ax in the cones.
struct Program {
  // Limits that cross by rounding error are made equal. Returns false if others cross.
  bool order_limits();

  SparseMatrix p, a;
  Vector q, lower, upper;
  double constant = 0;
  ConeSizes cones;    // only curved ones
  Indices cone_rows;  // in their order
};

// A QpSolver, or a ConicSolver where there are cones. It stays warm from one solve to the next.
class ProgramSolver final : public Solver {
 public:
  // The limits are in order. A factor may take `bytes`.
  ProgramSolver(const Program& program, double bytes, Context& context);
  ProgramSolver(const ProgramSolver&) = delete;
  ProgramSolver& operator=(const ProgramSolver&) = delete;
  ~ProgramSolver() override;

  void set_hessian(const SparseMatrix& p, Context& context);
  void set_cost(const Vector& q, Context& context);
  void forget_start();

  void begin(const Settings& settings, Context& context);
  void advance(Index limit, std::optional<double> rho, Context& context) override {
    solver_->advance(limit, rho, context);
  }
  [[nodiscard]] const Check& check() const override { return solver_->check(); }
  void rewind(bool failed, Context& context) override { solver_->rewind(failed, context); }

  // Returns whether the status is solved. Otherwise the point is the best one.
  bool solve(double rtol, Context& context);

  // y has the multipliers of the rows and then of the bounds. Where the status says that there is
  // no solution, the ray takes the place of x or of y.
  void read(Vector& x, Vector& y);

 private:
  void load_cones(const Program& program, Context& context);

  std::unique_ptr<QpSolver> qp_;
  std::unique_ptr<ConicSolver> conic_;
  Solver* solver_ = nullptr;
  Index cols_, limits_;
  SparseMatrix sides_;  // from the rows and the variables to the cone program's rows
  Vector slack_, cone_y_;
};

// What a program's own data say of each variable. See program_sizes.cpp.
struct VariableSizes {
  Vector stated, forced;  // as in DataSizes
  Vector curvature;       // P's own, and the objective's size over the stated size squared.
                          // It is zero in a part of the program that has no cost
};

VariableSizes variable_sizes(const Program& program);

// Calls body(row, column, value).
template <class Body>
void for_nonzeros(const SparseMatrix& matrix, const Body& body) {
  for (Index j = 0; j < matrix.outerSize(); ++j) {
    for (SparseMatrix::InnerIterator it(matrix, j); it; ++it) body(it.row(), j, it.value());
  }
}

using Triplets = std::vector<Eigen::Triplet<double, Index>>;

SparseMatrix from_entries(Index rows, Index cols, const Triplets& entries);

}  // namespace admm
