// How a QP's solution answers a change of its data.
//
// With C the rows that are held at a limit, and dx the gradient of a loss at x, every derivative is
// a product of x and y with the solution (u, w) of
//
//   Pu + Cᵀw = -dx,    Cu = 0.
#pragma once

#include "runtime/context.hpp"

namespace admm {

constexpr double kRecognised = 1e-4;  // a point that passes the norms at this rtol is of this data

struct AdjointStep {
  double moved, size;  // of u in this step, and of all of (u, w), in scaled units
};

// step() corrects (u, w) with a factor that may hold a proximal term. Where x is not unique, u then
// drifts along the flat directions at a steady pace. deflate() takes the force that drove the last
// step out of dx, and starts again from zero.
template <class Step, class Deflate>
void solve_adjoint(const Step& step, const Deflate& deflate) {
  constexpr int kSteps = 24, kDeflations = 3;
  constexpr double kSettled = 1e-9, kSteady = 0.9, kNoise = 1e-7;
  for (int round = 0; round <= kDeflations; ++round) {
    AdjointStep last = step();
    for (int count = 1; count < kSteps; ++count) {
      const AdjointStep next = step();
      const bool steady = count > 1 && next.moved > kSteady * last.moved;
      last = next;
      if (!(last.moved > (steady ? kNoise : kSettled) * last.size)) return;
      if (steady) break;
    }
    if (round < kDeflations) deflate();
  }
}

struct QpProblem;

// In the scaled problem's units. The rows that are held are the equations, and those that push in
// y.
void solve_adjoint(QpProblem& qp, const Vector& y, Vector dx, Vector& u, Vector& w,
                   Context& context);

}  // namespace admm
