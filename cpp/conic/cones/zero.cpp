// Equations: the slack is zero, and the multiplier is free.
#include <algorithm>
#include <limits>

#include "conic/cones/cone.hpp"

namespace admm {
namespace {

class ZeroRows final : public Cone {
 public:
  explicit ZeroRows(Place place) : Cone(place, kDiagonal, 0) {}

  void project(double* v, Context& /*context*/) override { std::fill_n(v, size, 0.0); }

  bool holds(const double* v, const double* slack, bool dual, Context& /*context*/) override {
    return dual || (Vector::Map(v, size).array().abs() <= Vector::Map(slack, size).array()).all();
  }

  void centre(double* e) const override { std::fill_n(e, size, 0.0); }

  double scale(ConePair /*at*/, double* values, Context& /*context*/) override {
    std::fill_n(values, size, 0.0);
    return std::numeric_limits<double>::infinity();
  }

  void apply(const double* /*du*/, double* out, Context& /*context*/) override {
    std::fill_n(out, size, 0.0);
  }

  void target(ConePair /*at*/, ConePair /*predicted*/, double /*mu*/, double* out,
              Context& /*context*/) override {
    std::fill_n(out, size, 0.0);
  }

  double reach(ConePair /*at*/, ConePair /*change*/, double limit, Context& /*context*/) override {
    return limit;
  }
};

}  // namespace

ConePtr zero_rows(Index first, Index size) {
  return std::make_unique<ZeroRows>(Cone::Place{first, size, false});
}

}  // namespace admm
