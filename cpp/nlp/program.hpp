// min f(x) with lower <= c(x) <= upper and x in a box: its functions, and their values at a point.
#pragma once

#include <memory>

#include "nlp/colouring.hpp"
#include "nlp/differences.hpp"
#include "nlp/tuning.hpp"
#include "runtime/context.hpp"

namespace admm::nlp {

// The user's functions. The constraints come in blocks. Any value may be NaN.
class Functions {
 public:
  virtual ~Functions() = default;

  // Sets `gradient` too, if that comes with the value.
  virtual double objective(const Vector& x, Vector& gradient) = 0;
  virtual void gradient(const Vector& x, VectorRef out) = 0;
  virtual void values(Index block, const Vector& x, VectorRef out) = 0;
  virtual void append_jacobian(Index block, const Vector& x, Rows& out) = 0;

  // The terms of the Hessian of weight f + yᵀc that have entries. The others are known by their
  // products alone, until the next call.
  virtual Rows hessian(const Vector& x, double weight, const Vector& y) = 0;
  [[nodiscard]] virtual bool has_products() const = 0;
  virtual void add_product(const Vector& v, VectorRef out) = 0;
};

enum class Derivative : signed char { kEstimated, kGiven, kWithValue, kConstant };

struct Block {
  Range rows;
  Derivative derivative;
  Rows matrix;           // of a linear block
  Colouring sparsity{};  // of an estimated Jacobian; it has no columns if none was given
};

// The functions at one point. The derivatives come later, if the point is accepted.
struct Sample {
  Vector x;
  double f = 0;
  Vector c, g;
  Rows jacobian;
  Vector row_sizes, row_terms;  // of each row of J: its largest entry, and Σ |Jᵢⱼxⱼ|
  Indices infinite_slopes;      // the variables that an infinite slope holds on a bound

  [[nodiscard]] bool finite() const { return std::isfinite(f) && c.allFinite(); }
  [[nodiscard]] double extent() const { return std::max(size_of(x), 1.0); }

  // Of the Lagrangian's gradient, since another point.
  [[nodiscard]] Vector change(const Sample& before, double weight, const Vector& y) const;
};

using Point = std::shared_ptr<const Sample>;

struct Evaluations {
  Index values = 0, gradients = 0, hessians = 0;
};

// It serves one solve.
class Program {
 public:
  Program(std::unique_ptr<Functions> functions, Derivative gradient, std::vector<Block> blocks,
          bool second_order, Box bounds, Box limits);

  [[nodiscard]] Index cols() const { return bounds.lo.size(); }
  [[nodiscard]] Index rows() const { return limits.lo.size(); }
  [[nodiscard]] bool estimated() const { return estimated_; }
  [[nodiscard]] bool has_hessian() const { return second_order_; }
  [[nodiscard]] const Evaluations& evaluations() const { return evaluations_; }
  [[nodiscard]] Vector violations(const Vector& c) const { return c - limits.clip(c); }

  // What a row's violation is measured in: its largest slope, or more if it is far from its limits.
  [[nodiscard]] Vector row_scales(const Sample& point) const {
    return point.row_sizes.cwiseMax(violations(point.c).cwiseAbs() / point.extent());
  }

  Sample sample(Vector x, Context& context);

  // Fills in the first derivatives, and returns whether they are finite.
  bool derive(Sample& point, bool central, Context& context);

  // Each alone, for a program whose first derivatives are given.
  Vector gradient(const Vector& x, Context& context);
  Rows jacobian(const Vector& x, Context& context);

  // With derivatives, at x moved into the bounds. Null where anything is not finite.
  Point visit(const Vector& x, bool central, Context& context);

  // At x + move, or else at x - move.
  Point beside(const Sample& point, const Vector& move, Context& context);

  // Fits the steps of the differences to this point. Returns the error that is left in each entry
  // of the Lagrangian's gradient.
  Vector tune_differences(const Sample& point, const Vector& y, const Vector& wanted,
                          Context& context);

  // Of weight f + yᵀc. A part of it may be known by its products alone, until the next call.
  Rows hessian(const Vector& x, double weight, const Vector& y, Context& context);
  [[nodiscard]] bool has_products() const { return functions_->has_products(); }
  void add_product(const Vector& v, VectorRef out, Context& context);

  // The same by differences of gradients. It is not made symmetric.
  Rows estimate_hessian(const Sample& point, double weight, const Vector& y, Context& context);

  const Box bounds, limits;
  Tuning tuning;
  Vector step_factors;  // on the usual steps of the differences

 private:
  double objective(const Vector& x, Vector& gradient, Context& context);
  Vector values(Index block, const Vector& x, Context& context);
  void append_given(Index block, const Vector& x, Rows& jacobian);
  void cap_infinite_slopes(Sample& point) const;
  void find_floors(const Sample& point, Context& context);

  Vector floors_;  // of the lengths of which the differences' steps are shares
  std::unique_ptr<Functions> functions_;
  Derivative gradient_;
  std::vector<Block> blocks_;
  bool second_order_, estimated_;
  bool has_floors_ = false;
  Index jacobian_entries_ = 0;  // at the last point
  Evaluations evaluations_;
};

}  // namespace admm::nlp
