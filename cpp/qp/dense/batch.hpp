// Many dense QPs of one shape, on several threads. No member's bits depend on the others.
#pragma once

#include <cstdint>

#include "qp/dense/engine.hpp"

namespace admm {

// One item for each member, in C order. With a stride of zero, all members share one.
template <class T>
struct Stack {
  T* data = nullptr;
  Index stride = 0;

  T* operator[](Index member) const { return data + member * stride; }
};

// The limits are those of the rows and then of the variables. A null P is zero.
struct DenseBatch {
  Index count, cols, rows;
  Stack<const double> p, a, q, lower, upper;
};

struct BatchPoints {
  Stack<const double> x, y;
};

// `measures` holds the objective, the gap and the two residuals. Members that an interruption keeps
// from their turn are left as they were.
struct BatchAnswers {
  Stack<double> x, z, y, y_bounds, measures, certificates;
  std::int64_t* iterations;
  DenseOutcome* outcomes;
};

// `starts` may hold null.
void solve_batch(const DenseBatch& batch, const BatchPoints& starts, bool stale,
                 const QpTolerance& tolerance, Index max_iterations, const BatchAnswers& out,
                 Context& context);

// An outcome is kSolved, kAbandoned for a P that the engine refuses, or kOpen for a point that is
// no solution.
void differentiate_batch(const DenseBatch& batch, const BatchPoints& solutions,
                         Stack<const double> dx, Stack<double> u, Stack<double> w,
                         DenseOutcome* outcomes, Context& context);

// The members whose P the engine would refuse.
Indices refused_hessians(Stack<const double> p, Index count, Index size, Context& context);

}  // namespace admm
