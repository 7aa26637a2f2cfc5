// A closed convex function of a vector of fixed size.
#pragma once

#include <memory>
#include <utility>

#include "linalg/operator.hpp"

namespace admm {

// A proximal map's own output can miss the domain by rounding error, so the two are kept apart.
struct Value {
  double finite = 0;   // the value, were the point in the domain
  double outside = 0;  // about the distance from the domain, in the largest entry

  Value& operator+=(const Value& other) {
    finite += other.finite;
    outside = std::max(outside, other.outside);
    return *this;
  }
};

// Implemented by functions whose minimise() can take in ½ Σ weights[i] (Ax)[i]² for any matrix A.
class RowPenalties {
 public:
  virtual ~RowPenalties() = default;
  // Before the first prepare(). Returns the number of the first new row.
  virtual Index add_rows(const Placed& block) = 0;
  // Takes effect at the next prepare().
  virtual void weigh_rows(Index first, const ConstVectorRef& weights) = 0;
};

// A function keeps factors and warm starts, so it serves one caller.
class Function {
 public:
  explicit Function(Index size) : size_(size) {}
  virtual ~Function() = default;

  [[nodiscard]] Index size() const { return size_; }

  virtual Value value(const ConstVectorRef& x, Context& context) = 0;

  // The conjugate's value. Unless there is a closed form this minimises, and undoes prepare().
  virtual Value conjugate(const ConstVectorRef& y, Context& context);

  // Sets the positive penalties of minimise(), and may factorise. They must all be equal unless the
  // function is a sum over its entries, or a quadratic.
  virtual void prepare(const ConstVectorRef& rho, Context& context) = 0;

  // x = argmin f(x) + ½ Σ rho[j] x[j]² - wᵀx. That is the proximal map at w / rho, in a form that
  // stays accurate as rho nears zero. Then w - rho x is a subgradient at x.
  virtual void minimise(const ConstVectorRef& w, VectorRef x, Context& context) = 0;

  // The value where xᵀ∇f(x) is known, which spares a quadratic its products.
  virtual double value_given(const ConstVectorRef& x, double /*slope_along_x*/, Context& context) {
    return value(x, context).finite;
  }

  // The finite part of the value near the last minimiser, which spares a program its solve.
  virtual double value_near(const ConstVectorRef& x, Context& context) {
    return value(x, context).finite;
  }

  // Adds the gradient to `out`, or returns false.
  virtual bool add_gradient(const ConstVectorRef& /*x*/, VectorRef /*out*/, Context& /*context*/) {
    return false;
  }

  virtual RowPenalties* row_penalties() { return nullptr; }
  [[nodiscard]] virtual Index factorizations() const { return 0; }

 private:
  Index size_;
};

using FunctionPtr = std::shared_ptr<Function>;

// A function whose penalty is one number.
class Isotropic : public Function {
 public:
  using Function::Function;
  void prepare(const ConstVectorRef& rho, Context& /*context*/) override {
    rho_ = rho.size() > 0 ? rho[0] : 1.0;
  }

 protected:
  double rho_ = 1;
};

// argmin f(x) - slopeᵀx, by proximal steps whose penalty is too small to matter.
class TiltedMinimiser {
 public:
  // `curvature` is the scale of f's. This prepares f.
  TiltedMinimiser(Function& f, double curvature, Context& context);

  // Starts from x, which decides among equal minimisers. Returns false if there is no minimum.
  bool run(const ConstVectorRef& slope, VectorRef x, Context& context);

 private:
  Function* f_;
  double rho_;
  Vector w_, previous_;
};

}  // namespace admm
