// The size that each variable has shown during a solve, and the curvature along it. A badly scaled
// solve starts again from these. Nothing here assumes that any of them is about one.
#pragma once

#include <random>

#include "nlp/program.hpp"

namespace admm::nlp {

// Up to this many variables, work and memory that grow with their square are acceptable.
constexpr Index kDenseSize = 400;

// Entries of either sign, and of a size between a half and one. The same on every platform.
class RandomSigns {  // NOLINT(bugprone-random-generator-seed): results must repeat
 public:
  Vector operator()(Index size);

 private:
  std::minstd_rand generator_;
};

// For sizes that a few random probes have measured. Those near the median become the median,
// since their differences are mostly chance.
Vector levelled(Vector sizes);

class Scales {
 public:
  Scales(Program& program, const Point& start);

  // A variable's size. One that has never left zero has none, and takes the least.
  [[nodiscard]] Vector lengths(const Vector& x) const;
  [[nodiscard]] bool near(const Vector& other, const Vector& x) const;  // an empty one is not

  void learn(const Point& from, const Point& to);      // from a step
  [[nodiscard]] double secant(const Vector& y) const;  // the curvature along the last one

  // The points that the last steps left.
  [[nodiscard]] const std::vector<Point>& recent() const { return recent_; }
  void forget_gradients() { recent_.clear(); }

  // The Lagrangian's along each variable; where it is flat, a slope over a length.
  Vector curvatures(const Sample& point, const Vector& y, Context& context);

 private:
  Vector measured_curvatures(const Sample& point, const Vector& y, Context& context);

  Program& program_;
  Vector extents_;  // the largest sizes so far
  std::vector<Point> recent_;
  Point from_, to_;
  RandomSigns signs_;
};

}  // namespace admm::nlp
