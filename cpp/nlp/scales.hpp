// The size that each variable, gradient entry and constraint has shown during a solve.
//
// They are what an entry is judged by, in place of a norm, and what a badly scaled solve starts
// again from. Nothing here assumes that any of them is about one.
#pragma once

#include <random>

#include "nlp/program.hpp"

namespace admm::nlp {

// Up to this many variables, work and memory that grow with their square are acceptable.
constexpr Index kDenseSize = 400;

// Entries of either sign, and of a size between a half and one. The same on every platform.
class Scatter {
 public:
  Vector operator()(Index size);

 private:
  std::minstd_rand generator_;  // NOLINT(bugprone-random-generator-seed): results must repeat
};

class Scales {
 public:
  // The last two are from an earlier solve, or empty.
  Scales(Program& program, const Sample& point, const Vector& extents, const Vector& slopes);

  // A variable's size. One that has never left zero has none, and takes the least.
  [[nodiscard]] Vector lengths(const Vector& x) const;
  [[nodiscard]] bool near(const Vector& other, const Vector& x) const;  // an empty one is not

  // From a step to this point, and the change of the Lagrangian's gradient.
  void learn(const Sample& point, const Vector& step, const Vector& change);

  // About how far each gradient entry changes when the variables move by their lengths.
  [[nodiscard]] Vector bends(const Vector& x) const;
  void forget_bends();

  // Measures them by one more gradient; false if that has been done nearby.
  bool probe(const Sample& point, const Vector& y, Context& context);

  // The Lagrangian's along each variable; where it is flat, a slope over a length.
  Vector curvatures(const Sample& point, const Vector& y, Context& context);

  // The largest so far.
  [[nodiscard]] const Vector& extents() const { return extents_; }
  [[nodiscard]] const Vector& slopes() const { return slopes_; }
  [[nodiscard]] const Vector& violations() const { return violations_; }

 private:
  struct Bend {
    Vector at, size;
  };

  void note(const Sample& point);
  Vector change(const Sample& point, const Vector& y, const Vector& move, Context& context);
  Vector measured_curvatures(const Sample& point, const Vector& y, Context& context);

  Program& program_;
  Vector extents_, slopes_, violations_;
  std::vector<Bend> seen_;
  Bend probed_;
  Scatter scatter_;
};

}  // namespace admm::nlp
