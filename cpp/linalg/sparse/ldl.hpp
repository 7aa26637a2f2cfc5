// LDLᵀ of a sparse quasi-definite matrix, [H Aᵀ; A -G] with H and G positive definite.
// Such a matrix has a factor in any order, so the order is chosen once, for sparsity alone.
#pragma once

#include <cmath>
#include <limits>
#include <memory>

#include "linalg/sparse/elimination.hpp"

namespace admm {

// What is known of the pivots' signs. With an indefinite H nothing is, but by Sylvester's law the
// count of negative pivots tells the inertia.
enum class Pivots : signed char { kQuasiDefinite, kEitherSign };

// The numbers of a factor, in the order of elimination.
class NumericLdl {
 public:
  virtual ~NumericLdl() = default;

  // `floors` has each pivot's expected sign and least size. Returns how many pivots had to be
  // replaced; or, for kEitherSign, how many more are negative than `floors` expects.
  virtual Index factorise(const double* values, const Vector& floors, Context& context) = 0;
  virtual void solve(Vector& v) = 0;

  // For a vector in the matrix's own order.
  void solve_unpermuted(const Elimination& plan, VectorRef v, Vector& scratch, Context& context);

 protected:
  // In exact arithmetic a pivot is beyond its floor. One that is not is mostly rounding error,
  // whose size is a safer pivot than the floor.
  static double guarded(double pivot, double floor, Index& replaced) {
    if (floor > 0 ? pivot >= floor : pivot <= floor) return pivot;
    ++replaced;
    return floor + std::copysign(pivot, floor);
  }

  // A pivot that is lost in the rounding of its `terms` gets the expected sign.
  static double counted(double pivot, double terms, double floor, Index& surplus) {
    const double noise = 1e-15 * terms;
    if (!(std::abs(pivot) > noise)) pivot = floor + std::copysign(noise, floor);
    surplus += static_cast<Index>(pivot < 0) - static_cast<Index>(floor < 0);
    return pivot;
  }
};

std::unique_ptr<NumericLdl> simplicial_ldl(const SparseMatrix& upper, const Elimination& plan,
                                           Pivots pivots);
std::unique_ptr<NumericLdl> supernodal_ldl(const SparseMatrix& upper, const Elimination& plan,
                                           Pivots pivots);

// Whichever of those suits the plan. It refuses a factor that cannot fit in memory.
std::unique_ptr<NumericLdl> numeric_ldl(const SparseMatrix& upper, const Elimination& plan,
                                        Pivots pivots);

class SparseLdl {
 public:
  // Orders and analyses the upper triangle. The factor is allocated by the first factorise().
  // The ordering gives up on a factor whose work exceeds `most_work`.
  SparseLdl(const SparseMatrix& upper, Context& context,
            double most_work = std::numeric_limits<double>::infinity());

  [[nodiscard]] double bytes() const { return plan_.bytes(); }
  [[nodiscard]] double factor_work() const;
  [[nodiscard]] double solve_work() const { return plan_.solve_work(); }

  // `upper` has the analysed pattern. floors[i] is not zero, has the sign of diagonal entry i, and
  // bounds that row's pivot away from zero. Returns how many pivots had to be replaced.
  Index factorise(const SparseMatrix& upper, const ConstVectorRef& floors, Context& context);

  void solve(const VectorRef& v, Context& context) {
    numeric_->solve_unpermuted(plan_, v, permuted_, context);
  }

 private:
  Elimination plan_;
  std::unique_ptr<NumericLdl> numeric_;
  Vector permuted_;
};

}  // namespace admm
