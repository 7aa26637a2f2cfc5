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
class Scatter {  // NOLINT(bugprone-random-generator-seed): results must repeat
 public:
  Vector operator()(Index size);

 private:
  std::minstd_rand generator_;
};

// For sizes that a few scattered probes have measured. Those near the median become the median,
// since their differences are mostly chance.
Vector levelled(Vector sizes);

// Curvature is always that of the Lagrangian with the multipliers in question. Those of an earlier
// step may have been far larger, and would excuse any error.
class Scales {
 public:
  // The last three are from an earlier solve, or empty.
  Scales(Program& program, const Sample& point, const Vector& extents = {},
         const Vector& slopes = {}, double secant = 0);

  // A variable's size. One that has never left zero has none, and takes the least.
  [[nodiscard]] Vector lengths(const Vector& x) const;
  [[nodiscard]] bool near(const Vector& other, const Vector& x) const;  // an empty one is not

  void learn(const Point& from, const Point& to);
  [[nodiscard]] double secant(const Vector& y) const;  // the curvature along the last step

  // About how far each gradient entry changes when the variables move by their lengths.
  [[nodiscard]] Vector bends(const Vector& x, const Vector& y) const;
  void forget_bends();

  // Measures them by one more gradient; false if that has been done nearby.
  bool probe(const Point& point, Context& context);

  // The Lagrangian's along each variable; where it is flat, a slope over a length.
  Vector curvatures(const Sample& point, const Vector& y, Context& context);

  // The largest so far.
  [[nodiscard]] const Vector& extents() const { return extents_; }
  [[nodiscard]] const Vector& slopes() const { return slopes_; }
  [[nodiscard]] const Vector& violations() const { return violations_; }

 private:
  struct Chord {
    Point at, other;
    double distance = 0;  // in lengths
  };

  void note(const Sample& point);
  Point beside(const Sample& point, const Vector& move, Context& context);
  Vector scattered_move(const Vector& x);
  Vector measured_curvatures(const Sample& point, const Vector& y, Context& context);

  Program& program_;
  Vector extents_, slopes_, violations_;
  double first_secant_;
  std::vector<Chord> seen_;
  Chord last_, probed_;
  Scatter scatter_;
};

}  // namespace admm::nlp
