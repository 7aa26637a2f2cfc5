#include "nlp/program.hpp"

#include <cmath>
#include <utility>

#include "nlp/scales.hpp"

namespace admm::nlp {
namespace {

constexpr double kSteepest = 1e3;  // of the largest finite slope
constexpr double kValueRounding = 2e-16;
constexpr double kSmallVariable = 1e-2, kSmallStep = 1e-4;
constexpr double kSecondStep = 1e-4;  // for differences of estimated gradients

// Nothing tells how long the user's function takes, so each call is a chance to interrupt.
void before_call(Context& context) { context.checkpoint(kWorkPerPoll); }

}  // namespace

Vector Sample::change(const Sample& before, double weight, const Vector& y) const {
  Vector out = weight * (g - before.g) + (jacobian.adjoint(y) - before.jacobian.adjoint(y));
  for (const Index j : infinite_slopes) out[j] = 0;
  for (const Index j : before.infinite_slopes) out[j] = 0;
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
    auto part = point.c.segment(block.rows.begin, block.rows.size());
    if (block.derivative == Derivative::kConstant) {
      part = block.matrix.times(point.x);
    } else {
      functions_->values(k, point.x, part);
    }
  }
  return point;
}

// Makes finite an infinite slope that holds a variable on its bound, as a root's does.
void Program::cap_infinite_slopes(Sample& point) const {
  double steepest = 0;
  for (Index j = 0; j < cols(); ++j) {
    const double slope = point.g[j];
    if (std::isfinite(slope)) steepest = std::max(steepest, std::abs(slope));
    if (std::isinf(slope) && point.x[j] == (slope > 0 ? bounds.lo : bounds.hi)[j]) {
      point.infinite_slopes.push_back(j);
    }
  }
  for (const Index j : point.infinite_slopes) {
    point.g[j] = std::copysign(kSteepest * (steepest > 0 ? steepest : 1.0), point.g[j]);
  }
}

// A small variable may be about zero, or in small units. In those it matters to some function.
// After a start at zero, a first step tells only the size of all the variables together.
void Program::find_floors(const Sample& point, Context& context) {
  const Differences::Function all = [&](const Vector& x) {
    const Sample other = sample(x, context);
    return (Vector(1 + rows()) << other.f, other.c).finished();
  };
  const Vector at_x = (Vector(1 + rows()) << point.f, point.c).finished();
  const bool start = evaluations_.gradients == 1;
  has_floors_ = true;
  for (Index j = 0; j < cols(); ++j) {
    const double size = start ? std::abs(point.x[j]) : size_of(point.x);
    if (point.x[j] != 0 && size < (start ? kSmallVariable : kSmallStep) * floors_[j] &&
        Differences(all, bounds, floors_, point.x, at_x).sensitive(j)) {
      floors_[j] = size;
    }
  }
}

bool Program::derive(Sample& point, bool central, Context& context) {
  const double step = central ? kCentralStep : kForwardStep;
  ++evaluations_.gradients;
  if (estimated_ && !has_floors_ && size_of(point.x) > 0) find_floors(point, context);
  if (gradient_ == Derivative::kGiven) {
    point.g.resize(cols());
    functions_->gradient(point.x, point.g);
  } else if (gradient_ == Derivative::kEstimated) {
    const Differences::Function value = [&](const Vector& x) {
      return Vector::Constant(1, objective(x, point.g, context));
    };
    const Vector at_x = Vector::Constant(1, point.f);
    point.g = Differences(value, bounds, floors_, point.x, at_x)
                  .slopes(step, step_factors)
                  .times(Vector::Ones(1));
  }
  if (!point.g.allFinite() && tuning.infinite_slopes) cap_infinite_slopes(point);

  Rows& jacobian = point.jacobian = Rows(cols());
  jacobian.reserve(rows(), jacobian_entries_);
  for (Index k = 0; k < length(blocks_); ++k) {
    const Block& block = blocks_[k];
    if (block.derivative != Derivative::kEstimated) {
      append_given(k, point.x, jacobian);
      continue;
    }
    const Differences::Function function = [&](const Vector& x) { return values(k, x, context); };
    const Vector at_x = point.c.segment(block.rows.begin, block.rows.size());
    Differences differences(function, bounds, floors_, point.x, at_x);
    jacobian.append(block.sparsity.pattern.cols > 0
                        ? differences.sparse_jacobian(block.sparsity, step, step_factors)
                        : differences.slopes(step, step_factors).transposed());
  }
  jacobian_entries_ = jacobian.entries();
  point.row_sizes = jacobian.row_sizes();
  point.row_terms = jacobian.absolute_times(point.x);
  return point.g.allFinite() && std::isfinite(jacobian.largest());
}

void Program::append_given(Index block, const Vector& x, Rows& jacobian) {
  if (blocks_[block].derivative == Derivative::kConstant) {
    jacobian.append(blocks_[block].matrix);
  } else {
    functions_->append_jacobian(block, x, jacobian);
  }
}

Vector Program::gradient(const Vector& x, Context& context) {
  Vector out(cols());
  ++evaluations_.gradients;
  if (gradient_ == Derivative::kWithValue) {
    objective(x, out, context);
  } else {
    before_call(context);
    functions_->gradient(x, out);
  }
  return out;
}

Rows Program::jacobian(const Vector& x, Context& context) {
  before_call(context);
  Rows out(cols());
  out.reserve(rows(), jacobian_entries_);
  for (Index k = 0; k < length(blocks_); ++k) append_given(k, x, out);
  return out;
}

Point Program::visit(const Vector& x, bool central, Context& context) {
  Sample point = sample(bounds.clip(x), context);
  if (!point.finite() || !derive(point, central, context)) return nullptr;
  return std::make_shared<Sample>(std::move(point));
}

Point Program::beside(const Sample& point, const Vector& move, Context& context) {
  const Point other = visit(point.x + move, true, context);
  return other ? other : visit(point.x - move, true, context);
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
  const auto terms_of = [&](bool of_f, bool constraints) -> Differences::Function {
    return [&, of_f, constraints](const Vector& x) {
      Vector none;
      double total = of_f && with_objective ? objective(x, none, context) : 0.0;
      for (Index k = 0; constraints && k < length(pushing); ++k)
        total += part(y, pushing[k]).dot(values(pushing[k], x, context));
      return Vector::Constant(1, total);
    };
  };
  // Each by itself, since a smooth one would hide that the other's values repeat.
  const Differences::Function f_part = terms_of(true, false), others = terms_of(false, true);
  const Vector f_part_at_x = Vector::Constant(1, with_objective ? point.f : 0.0);
  const Vector others_at_x = others(point.x), at_x = f_part_at_x + others_at_x;
  const Vector signs = RandomSigns()(cols());
  const double seen = Differences(f_part, bounds, floors_, point.x, f_part_at_x).noise(signs) +
                      Differences(others, bounds, floors_, point.x, others_at_x).noise(signs);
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
