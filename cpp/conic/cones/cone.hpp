// One cone of a cone program, as the methods see it.
//
// A barrier step links the changes of a cone's slack and multiplier by dv + K du = target, where
// the scaling K takes u to v. If the cone is condensed, u is the slack and its rows are eliminated
// from the Newton system. Otherwise u is the multiplier.
#pragma once

#include <algorithm>
#include <memory>

#include "runtime/context.hpp"

namespace admm {

// Each points at the cone's own rows.
struct ConePair {
  const double *u, *v;
};

struct Band {
  double low, high;

  // A product that is far too large is lowered only a little.
  [[nodiscard]] double pull(double product) const {
    return std::max(std::clamp(product, low, high) - product, -high);
  }
};

class Cone {
 public:
  // How scale() writes K.
  enum Form {
    kDiagonal,  // its entries; each row is a cone of its own
    kBlock,     // the lower triangle, by rows
    kSpiked,    // d, p and n of d I + p pᵀ - n nᵀ, where d I - n nᵀ is positive definite
    kImplicit,  // not at all
  };
  struct Place {
    Index first, size;
    bool condensed;
  };

  Cone(Place place, Form own_form, Index own_degree)
      : first(place.first),
        size(place.size),
        condensed(place.condensed),
        form(own_form),
        degree(own_degree) {}
  virtual ~Cone() = default;

  [[nodiscard]] Index value_count() const {
    if (form == kImplicit) return 0;
    return form == kDiagonal ? size : form == kBlock ? size * (size + 1) / 2 : 1 + 2 * size;
  }

  // On the cone itself, and not its dual.
  virtual void project(double* v, Context& context) = 0;
  // By Moreau's identity. Both have the cone's size.
  void project_on_dual(VectorRef v, VectorRef scratch, Context& context) {
    scratch = -v;
    project(scratch.data(), context);
    v += scratch;
  }
  [[nodiscard]] virtual double projection_work() const { return 5 * static_cast<double>(size); }

  // Whether v is in the cone, or in its dual, once each entry has moved by at most its slack.
  virtual bool holds(const double* v, const double* slack, bool dual, Context& context) = 0;

  // The point that is its own multiplier on the central path, at mu = 1.
  virtual void centre(double* e) const = 0;

  // Finds K at this point. Returns the least mu of its products, or zero if it is not inside.
  virtual double scale(ConePair at, double* values, Context& context) = 0;

  // The rest are at the point of the last scale().
  virtual void apply(const double* du, double* out, Context& context) = 0;  // K du

  // For a step to the central path at mu, with the second-order term of the `predicted` change.
  virtual void target(ConePair at, ConePair predicted, double mu, double* out,
                      Context& context) = 0;

  // Gondzio's corrector: adds to the target what would bring the products into the band, at the end
  // of this step. Cones without it keep their target.
  virtual void recentre(ConePair /*at*/, ConePair /*change*/, double /*step*/, Band /*band*/,
                        double* /*target*/) {}

  // About the longest step, up to `limit`, that stays inside.
  virtual double reach(ConePair at, ConePair change, double limit, Context& context) = 0;

  const Index first, size;
  const bool condensed;
  const Form form;
  const Index degree;  // of its barrier
};

using ConePtr = std::unique_ptr<Cone>;

constexpr Index kLargestBlock = 16;  // a longer second-order cone is spiked

ConePtr zero_rows(Index first, Index size);
ConePtr nonnegative_rows(Cone::Place place);
ConePtr second_order_rows(Cone::Place place);
ConePtr exponential_rows(Cone::Place place);
ConePtr power_rows(Cone::Place place, double exponent);

}  // namespace admm
