#include "conic/engine.hpp"

#include <utility>

namespace admm {

ConicEngine::ConicEngine(const ConicData& data, bool geometric, Context& context)
    : point_(data.zero_point()) {
  problem_.set_matrices(*data.p.view().as_operator(), *data.a.view().as_operator(), data.q,
                        data.cones, geometric, context);
  prover_.resize(problem_);
  load_vectors(data);
}

void ConicEngine::load_vectors(const ConicData& data) {
  if (!problem_.set_vectors(data.q, data.b)) return;
  interior_point_.reset();
  admm_prepared_ = false;
}

void ConicEngine::widen(const Vector& amounts) {
  Vector centres(problem_.m());
  for (const ConePtr& cone : problem_.layout.cones) cone->centre(&centres[cone->first]);
  problem_.b += centres.cwiseProduct(amounts).cwiseQuotient(problem_.s_unit);
}

void ConicEngine::set_point(const ConicPoint& point) {
  has_change_ = false;
  point_.x = point.x.cwiseQuotient(problem_.x_unit);
  point_.s = point.s.cwiseQuotient(problem_.s_unit);
  point_.y = point.y.cwiseQuotient(problem_.y_unit);
}

void ConicEngine::move_to(const ConicPoint& point) {
  const ConicPoint before = point_;
  set_point(point);
  change_ = {point_.x - before.x, point_.y - before.y};
  has_change_ = true;
}

void ConicEngine::read(ConicPoint& out) const {
  out.x = point_.x.cwiseProduct(problem_.x_unit);
  out.s = point_.s.cwiseProduct(problem_.s_unit);
  out.y = point_.y.cwiseProduct(problem_.y_unit);
}

bool ConicEngine::find_dual_ray(Vector& ray, Context& context) {
  const auto proves = [&](const Vector& y) {
    return prover_.proves_infeasible(problem_, y.head(problem_.m()), context);
  };
  if (!(has_change_ && proves(change_.y)) && !proves(point_.y)) return false;
  ray = prover_.multipliers().cwiseProduct(problem_.y_unit);
  return true;
}

bool ConicEngine::find_primal_ray(double indefiniteness, Vector& ray, Context& context) {
  const auto proves = [&](const Vector& x) {
    return prover_.proves_unbounded(problem_, x, indefiniteness, context);
  };
  if (!(has_change_ && proves(change_.x)) && !proves(point_.x)) return false;
  ray = prover_.direction().cwiseProduct(problem_.x_unit);
  return true;
}

ConicInteriorPoint& ConicEngine::interior_point(double most_work, Context& context) {
  if (!interior_point_) {
    interior_point_ = std::make_unique<ConicInteriorPoint>(problem_, most_work, context);
  }
  return *interior_point_;
}

void ConicEngine::start_interior_point(bool warm, const Settings& settings,
                                       const ConicTuning& tuning, Context& context) {
  interior_point_->start(point_, warm, settings, tuning.embedding, context);
}

void ConicEngine::interior_point_step(std::optional<double> rho, bool centring, Context& context) {
  has_change_ = false;
  ++steps_;
  interior_point_->step(rho, centring, point_, context);
}

void ConicEngine::start_admm(double bytes, const Settings& settings, const ConicTuning& tuning,
                             Context& context) {
  if (!admm_prepared_) problem_.make_system(bytes, context);
  admm_prepared_ = true;
  split_point_ = {point_.x, Vector::Zero(problem_.limits())};
  split_point_.y.head(problem_.m()) = point_.y;
  change_ = split_point_;
  has_change_ = false;

  // All rows of a curved cone share their penalty. So do all others, if a factor is expensive.
  using Row = AdaptiveAdmm::Row;
  const ConeSizes& sizes = problem_.sizes;
  std::vector<Row> rows(problem_.limits(), Row::kFree);
  std::fill_n(rows.begin(), problem_.m(), Row::kShared);
  std::fill_n(rows.begin(), sizes.zero, Row::kEquation);
  if (problem_.system.costs().price() < tuning.admm.most_price) {
    std::fill_n(rows.begin() + sizes.zero, sizes.nonnegative, Row::kAdapting);
  }
  admm_.start(problem_, split_point_, rows, settings, tuning.admm, context);
}

Index ConicEngine::admm_burst(Index limit, std::optional<double> rho, Context& context) {
  has_change_ = false;
  const Index iterations = admm_.run(problem_, limit, rho, split_point_, change_, context);
  has_change_ = true;
  point_.x = split_point_.x;
  point_.s = problem_.b - admm_.z().head(problem_.m());
  point_.y = split_point_.y.head(problem_.m());
  return iterations;
}

Index ConicEngine::take_factorizations() {
  const Index total = steps_ + problem_.system.factorizations();
  return total - std::exchange(counted_, total);
}

}  // namespace admm
