// Checks on rays: of multipliers, which prove infeasibility, and of points, along which the
// objective falls without end. Any ray may be tried, since only one that passes is believed.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "prox/function.hpp"

namespace admm {

// An upper bound, the sum of its terms' sizes, and what a ray's slack could add to it. The bounds
// of several functions add up, also over a cluster.
using RayBound = Eigen::Vector3d;

RayBound exact_bound(double value);

// Whether it is below zero by a margin that neither the slack nor rounding the data can explain.
bool proves_negative(const RayBound& bound);

// How far each entry of a ray of multipliers may be off, if its norm under `weights` is `length`.
Vector ray_slack(double length, const ConstVectorRef& weights);

// The change of the entries that are running away; the others only settle.
Vector growing_part(const ConstVectorRef& before, const ConstVectorRef& after);

// A sum with its rounding error removed, given the sum of its terms' squares.
Vector without_rounding(const ConstVectorRef& sum, const ConstVectorRef& squares);

// h(Mx), as far as rays see it.
struct RayTerm {
  Placed map;
  bool direct = false;  // M is the identity, and no other direct term shares its entries
  bool opaque = false;  // h is the user's own, and proves nothing
  FunctionPtr h;        // null if it is constant far out, or grows slower than any line
  FunctionPtr domain;   // the indicator of a set that holds h's domain; null for none or a box
  std::optional<std::pair<Vector, Vector>> box;  // each limit has one entry, or one for each
};

// One function of a splitting, with its matrix A: a quadratic, plus terms.
class RayCheck {
 public:
  // The quadratic is flat along d if curvature · d and each weights · (matrix d) are zero.
  RayCheck(OperatorPtr a, Vector curvature, Vector linear,
           std::vector<std::pair<Placed, Vector>> squares, std::vector<RayTerm> terms);

  // A bound on sup -rayᵀAx over the domain, where each entry of the ray may be off by its `slack`
  // and x is a typical point. `term_rays` is empty, or has the terms' own rays one after the other;
  // with those, overlapping and composed sets count too.
  RayBound support(const ConstVectorRef& ray, const ConstVectorRef& slack, const ConstVectorRef& x,
                   const ConstVectorRef& term_rays, Context& context);

  // A bound on the function's rate of change far out along d: its recession function.
  RayBound slope(const ConstVectorRef& d, Context& context);

 private:
  RayBound absorb(const ConstVectorRef& term_rays, Vector& direction, Vector& forgiven,
                  Context& context);

  OperatorPtr a_;
  Vector curvature_, linear_;
  std::vector<std::pair<Placed, Vector>> squares_;
  std::vector<RayTerm> terms_;
};

}  // namespace admm
