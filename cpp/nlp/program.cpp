#include "nlp/program.hpp"

#include <cmath>
#include <utility>

#include "nlp/scales.hpp"

namespace admm::nlp {
namespace {

constexpr double kWall = 1e3;  // of the largest finite slope
constexpr double kValueRounding = 2e-16;
constexpr double kSmallVariable = 1e-2;
constexpr double kSecondStep = 1e-4;  // for differences of estimated gradients

// Nothing tells how long the user's function takes, so each call is a chance to interrupt.
void before_call(Context& context) { context.checkpoint(kWorkPerPoll); }

}  // namespace

Vector Sample::change(const Sample& before, double weight, const Vector& y) const {
  Vector out = weight * (g - before.g) + (jacobian.adjoint(y) - before.jacobian.adjoint(y));
  for (const Index j : walled) out[j] = 0;
  for (const Index j : before.walled) out[j] = 0;
  return out;
}

Program::Program(std::unique_ptr<Functions> functions, Derivative gradient,
                 std::vector<Block> blocks, bool second_order, Box bounds, Box limits)
    : bounds(std::move(bounds)),
      limits(std::move(limits)),
      step_factors(Vector::Ones(cols())),
      floors_((this->bounds.hi - this->bounds.lo).cwiseMin(1.0)),
      functions_(std::move(functions)),
      gradient_(gradient),
      blocks_(std::move(blocks)),
      second_order_(second_order),
      estimated_(gradient == Derivative::kEstimated) {
  require(cols() > 0 && this->bounds.hi.size() == cols(), "the bounds differ in size");
  Index end = 0;
  for (const Block& block : blocks_) {
    require(block.rows.begin == end && block.rows.size() >= 0, "the blocks must follow each other");
    end = block.rows.end;
    estimated_ = estimated_ || block.derivative == Derivative::kEstimated;
  }
  require(end == rows() && this->limits.hi.size() == end, "the limits do not fit the blocks");
}

double Program::objective(const Vector& x, Vector& gradient, Context& context) {
  before_call(context);
  ++evaluations_.values;
  return functions_->objective(x, gradient);
}

Vector Program::values(Index block, const Vector& x, Context& context) {
  before_call(context);
  Vector out(blocks_[block].rows.size());
  functions_->values(block, x, out);
  return out;
}

Sample Program::sample(Vector x, Context& context) {
  Sample point;
  point.x = std::move(x);
  point.f = objective(point.x, point.g, context);
  point.c.resize(rows());
  for (Index k = 0; k < length(blocks_); ++k) {
    const Block& block = blocks_[k];
    auto own = point.c.segment(block.rows.begin, block.rows.size());
    if (block.derivative == Derivative::kConstant) {
      own = block.matrix.times(point.x);
    } else {
      functions_->values(k, point.x, own);
    }
  }
  return point;
}

// Makes finite an infinite slope that holds a variable on its bound, as a root's does.
void Program::limit_walls(Sample& point) const {
  double steepest = 0;
  for (Index j = 0; j < cols(); ++j) {
    const double slope = point.g[j];
    if (std::isfinite(slope)) steepest = std::max(steepest, std::abs(slope));
    if (std::isinf(slope) && point.x[j] == (slope > 0 ? bounds.lo : bounds.hi)[j]) {
      point.walled.push_back(j);
    }
  }
  for (const Index j : point.walled) {
    point.g[j] = std::copysign(kWall * (steepest > 0 ? steepest : 1.0), point.g[j]);
  }
}

// A small variable may be about zero, or in small units. In those it matters to some function.
void Program::find_floors(const Sample& point, Context& context) {
  const Differences::Function all = [&](const Vector& x) {
    const Sample other = sample(x, context);
    return (Vector(1 + rows()) << other.f, other.c).finished();
  };
  const Vector at_x = (Vector(1 + rows()) << point.f, point.c).finished();
  for (Index j = 0; j < cols(); ++j) {
    const double size = std::abs(point.x[j]);
    if (0 < size && size < kSmallVariable * floors_[j] &&
        Differences(all, bounds, floors_, point.x, at_x).sensitive(j)) {
      floors_[j] = size;
    }
  }
}

bool Program::derive(Sample& point, bool central, Context& context) {
  const auto slopes = [&](const Differences::Function& function, const Vector& at_x) {
    return Differences(function, bounds, floors_, point.x, at_x)
        .slopes(central ? kCentralStep : kForwardStep, step_factors);
  };
  if (evaluations_.gradients++ == 0 && estimated_) find_floors(point, context);
  if (gradient_ == Derivative::kGiven) {
    point.g.resize(cols());
    functions_->gradient(point.x, point.g);
  } else if (gradient_ == Derivative::kEstimated) {
    const auto value = [&](const Vector& x) {
      return Vector::Constant(1, objective(x, point.g, context));
    };
    point.g = slopes(value, Vector::Constant(1, point.f)).times(Vector::Ones(1));
  }
  if (!point.g.allFinite()) limit_walls(point);

  Rows& jacobian = point.jacobian = Rows(cols());
  jacobian.reserve(rows(), jacobian_entries_);
  for (Index k = 0; k < length(blocks_); ++k) {
    const Block& block = blocks_[k];
    if (block.derivative == Derivative::kConstant) {
      jacobian.append(block.matrix);
    } else if (block.derivative == Derivative::kEstimated) {
      const auto own = [&](const Vector& x) { return values(k, x, context); };
      jacobian.append(
          slopes(own, point.c.segment(block.rows.begin, block.rows.size())).transposed());
    } else {
      functions_->append_jacobian(k, point.x, jacobian);
    }
  }
  jacobian_entries_ = jacobian.entries();
  point.row_sizes = jacobian.row_sizes();
  point.row_terms = jacobian.absolute_times(point.x);
  return point.g.allFinite() && std::isfinite(jacobian.largest());
}

Point Program::visit(const Vector& x, bool central, Context& context) {
  Sample point = sample(bounds.clip(x), context);
  if (!point.finite() || !derive(point, central, context)) return nullptr;
  return std::make_shared<Sample>(std::move(point));
}

Vector Program::tune_differences(const Sample& point, const Vector& y, const Vector& wanted,
                                 Context& context) {
  const bool with_objective = gradient_ == Derivative::kEstimated;
  double size = with_objective ? std::abs(point.f) + point.g.cwiseProduct(point.x).lpNorm<1>() : 0;
  const Vector terms = y.cwiseAbs().cwiseProduct(point.c.cwiseAbs() + point.row_terms);
  const auto part = [&](const Vector& v, Index k) {
    return v.segment(blocks_[k].rows.begin, blocks_[k].rows.size());
  };
  Indices pushing;
  for (Index k = 0; k < length(blocks_); ++k) {
    if (blocks_[k].derivative != Derivative::kEstimated || size_of(part(y, k)) == 0) continue;
    pushing.push_back(k);
    size += part(terms, k).sum();
  }
  const auto terms_of = [&](bool own, bool constraints) -> Differences::Function {
    return [&, own, constraints](const Vector& x) {
      Vector none;
      double total = own && with_objective ? objective(x, none, context) : 0.0;
      for (Index k = 0; constraints && k < length(pushing); ++k)
        total += part(y, pushing[k]).dot(values(pushing[k], x, context));
      return Vector::Constant(1, total);
    };
  };
  // Each by itself, since a smooth one would hide that the other's values repeat.
  const Differences::Function own = terms_of(true, false), others = terms_of(false, true);
  const Vector own_at_x = Vector::Constant(1, with_objective ? point.f : 0.0);
  const Vector others_at_x = others(point.x), at_x = own_at_x + others_at_x;
  const Vector scatter = Scatter()(cols());
  const double seen = Differences(own, bounds, floors_, point.x, own_at_x).noise(scatter) +
                      Differences(others, bounds, floors_, point.x, others_at_x).noise(scatter);
  return Differences(terms_of(true, true), bounds, floors_, point.x, at_x)
      .tune(std::max(kValueRounding * size, seen), wanted, step_factors);
}

Rows Program::hessian(const Vector& x, double weight, const Vector& y, Context& context) {
  before_call(context);
  ++evaluations_.hessians;
  const Rows given = functions_->hessian(x, weight, y);
  return symmetrised(given);
}

Rows Program::estimate_hessian(const Sample& point, double weight, const Vector& y,
                               Context& context) {
  const Differences::Function change = [&](const Vector& x) {
    const Point other = visit(x, true, context);
    return other ? other->change(point, weight, y) : Vector(Vector::Constant(cols(), std::nan("")));
  };
  const Vector none = Vector::Zero(cols());
  return Differences(change, bounds, floors_, point.x, none)
      .slopes(estimated_ ? kSecondStep : kCentralStep, step_factors)
      .transposed();
}

void Program::add_product(const Vector& v, VectorRef out, Context& context) {
  before_call(context);
  functions_->add_product(v, out);
}

}  // namespace admm::nlp
