// Inequalities.
#include <algorithm>

#include "conic/cones/cone.hpp"

namespace admm {
namespace {

class NonnegativeRows final : public Cone {
 public:
  explicit NonnegativeRows(Place place) : Cone(place, kDiagonal, place.size) {}

  void project(double* v, Context& /*context*/) override { rows(v) = rows(v).max(0.0); }

  bool holds(const double* v, const double* slack, bool /*dual*/, Context& /*context*/) override {
    return (rows(v) + rows(slack) >= 0).all();
  }

  void centre(double* e) const override { rows(e).setOnes(); }

  double scale(ConePair at, double* values, Context& /*context*/) override {
    ratios_ = values;
    rows(values) = rows(at.v) / rows(at.u);
    return rows(at.u).minCoeff() > 0 ? (rows(at.u) * rows(at.v)).minCoeff() : 0.0;
  }

  void apply(const double* du, double* out, Context& /*context*/) override {
    rows(out) = rows(ratios_) * rows(du);
  }

  void target(ConePair at, ConePair predicted, double mu, double* out,
              Context& /*context*/) override {
    rows(out) = (mu - rows(predicted.u) * rows(predicted.v)) / rows(at.u) - rows(at.v);
  }

  void recentre(ConePair at, ConePair change, double step, Band band, double* target) override {
    for (Index i = 0; i < size; ++i)
      target[i] +=
          band.pull((at.u[i] + step * change.u[i]) * (at.v[i] + step * change.v[i])) / at.u[i];
  }

  double reach(ConePair at, ConePair change, double limit, Context& /*context*/) override {
    const double fall = (rows(change.u) / rows(at.u)).min(rows(change.v) / rows(at.v)).minCoeff();
    return 1 / std::max(-fall, 1 / limit);
  }

 private:
  [[nodiscard]] Eigen::Map<Eigen::ArrayXd> rows(double* v) const { return {v, size}; }
  [[nodiscard]] Eigen::Map<const Eigen::ArrayXd> rows(const double* v) const { return {v, size}; }

  const double* ratios_ = nullptr;
};

}  // namespace

ConePtr nonnegative_rows(Cone::Place place) { return std::make_unique<NonnegativeRows>(place); }

}  // namespace admm
