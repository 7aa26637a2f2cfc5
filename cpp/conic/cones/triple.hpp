// What the exponential and the power cone share: the primal-dual scaling and the third-order
// corrector of Dahl and Andersen, for a cone in three dimensions that is not its own dual.
#pragma once

#include <array>

#include "conic/cones/cone.hpp"

namespace admm {

using Triple = Eigen::Vector3d;

// The barrier -Σ log gaps[i] - weights · log (x, y) at a point, where x and y are the two entries
// in which the gaps are not linear. Each gap's Hessian is -bend h hᵀ, with h = (1 / x, -1 / y).
struct TripleBarrier {
  int count;
  std::array<double, 2> gaps;
  std::array<Triple, 2> normals;  // the gaps' gradients
  double bend;
  std::array<double, 2> powers;  // of x and y in `bend`
  std::array<double, 2> weights;
};

class TripleRows : public Cone {
 public:
  // x is entry `curved`, and y the next.
  TripleRows(Place place, int curved)
      : Cone(place, kBlock, 3), x_(curved), y_(curved + 1), flat_((curved + 2) % 3) {}

  [[nodiscard]] double projection_work() const final { return 1500; }
  double scale(ConePair at, double* values, Context& context) final;
  void apply(const double* du, double* out, Context& context) final;
  void target(ConePair at, ConePair predicted, double mu, double* out, Context& context) final;
  double reach(ConePair at, ConePair change, double limit, Context& context) final;

 protected:
  [[nodiscard]] virtual bool inside(const Triple& v, bool dual) const = 0;

  // Both return false for a point that is not inside.
  virtual bool describe(const Triple& s, TripleBarrier& barrier) const = 0;
  virtual bool shadow(const Triple& z, Triple& s) const = 0;  // where the gradient is -z

 private:
  void find_inverse_hessian(const Triple& s);
  [[nodiscard]] Triple third_derivative(const Triple& s, const Triple& a, const Triple& b) const;

  int x_, y_, flat_;
  TripleBarrier barrier_{};
  Triple pull_;                     // the central v at mu = 1
  Eigen::Matrix3d root_, inverse_;  // K and the inverse Hessian are these times their transposes
};

}  // namespace admm
