// Convex models of the Lagrangian's Hessian. The penalty's own curvature is never approximated.
#pragma once

#include "nlp/subproblem/subproblem.hpp"

namespace admm::nlp {

// What a model is made for.
struct Situation {
  const Point& point;
  const Lagrangian& merit;
  const Vector& estimate;  // the best guess of the multipliers
  Subproblem& subproblem;
};

class Curvature {
 public:
  virtual ~Curvature() = default;

  // It lasts until the next call of any method.
  virtual Model model(const Situation& at, Context& context) = 0;

  // From a step, the change of the Lagrangian's gradient, and whether it was taken whole.
  virtual void learn(const Vector& step, const Vector& change, bool full) = 0;

  // The last model has shown this curvature, which is not positive. Returns whether the next will
  // be any different.
  virtual bool stiffen(double /*curvature*/) { return false; }
};

// Powell's damping: the nearest change to the real one that keeps a BFGS matrix positive definite.
Vector damped(const Vector& step, const Vector& change, const Vector& predicted);

// `diagonal` is one guess for all the variables, unless each one's curvature has been `measured`.
std::unique_ptr<Curvature> quasi_newton(const Program& program, const Vector& diagonal,
                                        bool measured);
std::unique_ptr<Curvature> newton(Program& program, const Vector& diagonal, bool measured);

// Whether the Hessian is positive semidefinite along the limits that push. That is enough for no
// direction of the critical cone to curve down.
bool curves_upwards(Program& program, const Sample& point, const Vector& y, const Vector& y_bounds,
                    Context& context);

}  // namespace admm::nlp
