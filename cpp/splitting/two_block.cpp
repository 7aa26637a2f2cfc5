#include "splitting/two_block.hpp"

#include <array>
#include <cmath>
#include <numeric>
#include <utility>

namespace admm {
namespace {

constexpr double kRowWork = 5;   // of one side's updates, around its function
constexpr Index kManySteps = 4;  // beyond this, threads share out the steps and not their entries

Output part(Vector& v, Range rows) { return {v.data() + rows.begin, rows.size()}; }

// Returns the row after the last.
Index place(const std::vector<StepPtr>& steps, Index row, Indices& first_rows) {
  for (const StepPtr& step : steps) first_rows.push_back(std::exchange(row, row + step->rows()));
  return row;
}

}  // namespace

TwoBlockAdmm::TwoBlockAdmm(std::vector<StepPtr> left, std::vector<StepPtr> right, const Vector& c,
                           Context& context)
    : fixed_rows_(c.size()), c_(c), t_(c), compact_c_(c, c.size()) {
  left_.steps = std::move(left);
  right_.steps = std::move(right);
  for (const StepPtr& step : right_.steps) fixed_rows_ -= step->rows();
  require(fixed_rows_ >= 0 && place(left_.steps, 0, left_.first_rows) == rows(),
          "the steps do not fit the rows");
  place(right_.steps, fixed_rows_, right_.first_rows);
  for (Side* side : {&left_, &right_}) side->sums.resize(length(side->steps));
  for (Vector* v : {&y_, &image_, &y_before_, &left_y_, &pull_, &y_mark_}) {
    context.spend(kFreshWork * static_cast<double>(rows()));
    v->setZero(rows());
  }
  t_before_ = t_mark_ = t_;
  context.spend(kFreshWork * static_cast<double>(4 * rows()));
  drift_.resize(2, length(right_.steps));
  set_penalty(norm_.setOnes(rows()));
}

Index TwoBlockAdmm::factorizations() const {
  Index count = 0;
  for (const Side* side : {&left_, &right_}) {
    for (const StepPtr& step : side->steps) count += step->function().factorizations();
  }
  return count;
}

void TwoBlockAdmm::set_penalty(const ConstVectorRef& penalty) {
  require(penalty.size() == rows(), "there must be one penalty for each row");
  penalty_ = penalty;
  penalty_factor_ = 1;
  compact_penalty_ = penalty_;
  if (rows() > kPiece && compact_penalty_.is(penalty_[0])) {
    compact_inverse_ = 1 / penalty_[0];
    compact_root_ = std::sqrt(penalty_[0]);
  } else {
    compact_inverse_ = pull_ = penalty_.cwiseInverse();
    compact_root_ = pull_ = penalty_.cwiseSqrt();
  }
  prepared_ = false;
  restart();
}

void TwoBlockAdmm::set_acceleration(int memory) {
  anderson_.reserve(rows(), memory);
  input_.resize(anderson_.active() ? rows() : 0);
  change_.resize(input_.size());
  restart();
}

void TwoBlockAdmm::set_state(const ConstVectorRef& t, const ConstVectorRef& y) {
  require(t.size() == rows() && y.size() == rows(), "the state must have one entry for each row");
  t_ = t;
  t_.head(fixed_rows_) = c_.head(fixed_rows_);
  t_mark_ = t_;
  y_mark_ = y_ = y;
  restart();
}

void TwoBlockAdmm::restart() {
  anderson_.clear();
  consistent_ = false;
}

void TwoBlockAdmm::prepare(Context& context) {
  for (Side* side : {&left_, &right_}) {
    const auto prepare_step = [&](Index k, Context& own) {
      Step& step = *side->steps[k];
      step.prepare(penalty_.segment(side->first_rows[k], step.rows()), own);
    };
    if (length(side->steps) > kManySteps) {
      BlockRunner().run(length(side->steps), context, prepare_step);
    } else {
      for (Index k = 0; k < length(side->steps); ++k) prepare_step(k, context);
    }
  }
  prepared_ = true;
}

// Calls before(rows, pull), the step, and after(rows, image), whose results it adds up. An
// element-wise step does all three while a piece is in the cache.
template <class Before, class After>
double TwoBlockAdmm::sweep(Step& step, Index first, Vector& images, const Before& before,
                           const After& after, Context& context) {
  const Index depth = step.rows() / std::max<Index>(step.layers(), 1);
  const auto over_rows = [&](double row_work, const auto& body) {
    std::array<double, Context::kMaxThreads> sums;
    const double work = row_work * static_cast<double>(step.rows());
    context.parallel(work, [&](int thread, int threads) {
      double sum = 0;
      const Range pairs = share((depth + 1) / 2, thread, threads);  // complex numbers stay whole
      for_pieces({2 * pairs.begin, std::min(2 * pairs.end, depth)},
                 [&](Range p) { sum += body(p, Range{first + p.begin, first + p.end}); });
      sums[thread] = sum;
    });
    context.checkpoint(work);
    return std::accumulate(sums.begin(), sums.begin() + context.parts_for(work), 0.0);
  };
  if (step.piecewise()) {
    return over_rows(kRowWork + step.entry_work(), [&](Range p, Range rows) {
      Piece piece(p.size());
      before(rows, Output(piece.data(), p.size()));
      step.run_piece(p, piece);
      return after(rows, Segment(piece.data(), p.size()));
    });
  }
  if (step.layers() > 0) {
    return over_rows(2 * kRowWork, [&](Range p, Range rows) {
      const auto layer = [&](Index k) {
        return Range{rows.begin + k * depth, rows.end + k * depth};
      };
      Layered::Pieces pieces;
      for (Index k = 0; k < step.layers(); ++k) {
        pieces[k].resize(p.size());
        before(layer(k), Output(pieces[k].data(), p.size()));
      }
      step.run_pieces(p, pieces);
      double sum = 0;
      for (Index k = 0; k < step.layers(); ++k) {
        sum += after(layer(k), Segment(pieces[k].data(), p.size()));
      }
      return sum;
    });
  }
  over_rows(kRowWork,
            [&](Range /*p*/, Range rows) { return before(rows, part(pull_, rows)), 0.0; });
  step.run(pull_.segment(first, step.rows()), images.segment(first, step.rows()), context);
  return over_rows(kRowWork, [&](Range /*p*/, Range rows) {
    return after(rows, Segment(images.data() + rows.begin, rows.size()));
  });
}

template <class Before, class After>
double TwoBlockAdmm::sweep(Side& side, const Before& before, const After& after, Context& context) {
  const auto one = [&](Index k, Context& own) {
    side.sums[k] = sweep(*side.steps[k], side.first_rows[k], &side == &left_ ? image_ : pull_,
                         before, after, own);
  };
  if (length(side.steps) > kManySteps) {
    side.runner.run(length(side.steps), context, one);
  } else {
    for (Index k = 0; k < length(side.steps); ++k) one(k, context);
  }
  return side.sums.sum();
}

// x = argmin f(x) + ½‖Ax - t + y / penalty‖². Returns ‖Ax - t‖.
double TwoBlockAdmm::update_left(double relax, Context& context) {
  const auto before = [&](Range r, Output pull) {
    pull = compact_penalty_(r) * part(t_, r) - part(y_, r);
  };
  const auto after = [&](Range r, const Segment& image) {
    if (image.data() != &image_[r.begin]) part(image_, r) = image;
    const auto residual = image - part(t_, r);
    if (anderson_.active()) {
      part(input_, r) = part(t_, r) + relax * residual + part(y_, r) * compact_inverse_(r);
      part(change_, r) = relax * compact_root_(r) * residual;
    }
    return (compact_penalty_(r) * residual.square()).sum();
  };
  return std::sqrt(sweep(left_, before, after, context));
}

// With h the relaxed Ax: z = argmin g(z) + ½‖h + Bz - c + y / penalty‖², y += tau penalty (h - t).
void TwoBlockAdmm::update_right(const SplitBurst& burst, Context& context) {
  const double relax = burst.relax;
  const auto relaxed = [&](Range r) { return relax * part(image_, r) + (1 - relax) * part(t_, r); };
  const auto before = [&](Range r, Output pull) {
    if (anderson_.active()) {
      pull = compact_penalty_(r) * (compact_c_(r) - part(input_, r));
    } else {
      pull = compact_penalty_(r) * (compact_c_(r) - relaxed(r)) - part(y_, r);
    }
  };
  const auto after = [&](Range r, const auto& image) {
    const auto t = compact_c_(r) - image;
    if (anderson_.active()) {
      part(y_, r) = compact_penalty_(r) * (part(input_, r) - t);
    } else {
      part(y_, r) += burst.tau * compact_penalty_(r) * (relaxed(r) - t);
    }
    part(t_, r) = t;
    return 0.0;
  };
  for_pieces({0, fixed_rows_}, [&](Range r) { after(r, Eigen::ArrayXd::Zero(r.size())); });
  sweep(right_, before, after, context);
}

void TwoBlockAdmm::record() {
  t_before_ = t_;
  y_before_ = y_;
  left_y_ = y_ + penalty_.cwiseProduct(image_ - t_);
}

SplitProgress TwoBlockAdmm::run(const SplitBurst& burst, Context& context) {
  require(burst.tau == 1 || !anderson_.active(), "acceleration needs tau = 1");
  SplitProgress progress;
  const double unprepared = context.work();
  if (!prepared_) prepare(context);
  const double start = context.work();
  progress.factor_work = start - unprepared;
  tau_ = burst.tau;
  progress.iterations = run_streamed(burst, context);
  do {
    progress.step = update_left(burst.relax, context);
    progress.finished = (++progress.iterations >= burst.iterations && !burst.pause) ||
                        !(progress.step > burst.target) || context.work() - start >= burst.work;
    if (progress.finished) record();
    if (anderson_.active() && std::exchange(consistent_, true)) {
      anderson_.advance(input_, change_, !progress.finished, context);
    }
    update_right(burst, context);
  } while (!progress.finished && progress.iterations < burst.iterations);
  progress.work = context.work() - start;
  return progress;
}

SplitProgress TwoBlockAdmm::run_linearised(Step& step, const SplitBurst& burst, double share,
                                           Index most, Context& context) {
  auto* model = dynamic_cast<Linearised*>(&step.function());
  require(model && model->active(), "the step has no model");
  SplitProgress progress;
  const double start = context.work();
  SplitBurst one;
  one.relax = burst.relax;
  if (model->start(step.x(), context)) prepared_ = false;
  while (!progress.finished) {
    if (model->lipschitz() != penalty_factor_) {
      set_penalty(pull_ = model->lipschitz() / penalty_factor_ * penalty_);
      penalty_factor_ = model->lipschitz();
    }
    double inner = kInfinity;
    for (Index k = 0; k < most && (k == 0 || inner > share * model->distance()); ++k) {
      inner = run(one, context).step;
    }
    progress.step = std::hypot(inner, model->distance());
    if (!model->advance(context)) continue;
    progress.work = context.work() - start;
    progress.finished = ++progress.iterations >= burst.iterations ||
                        !(progress.step > burst.target) || progress.work >= burst.work;
  }
  return progress;
}

const Matrix& TwoBlockAdmm::drift() {
  for (Index k = 0; k < drift_.cols(); ++k) {
    const Range r{right_.first_rows[k], right_.first_rows[k] + right_.steps[k]->rows()};
    drift_(0, k) = (part(penalty_, r) * (part(t_, r) - part(t_mark_, r)).square()).sum();
    drift_(1, k) = ((part(y_, r) - part(y_mark_, r)).square() / part(penalty_, r)).sum();
  }
  t_mark_ = t_;
  y_mark_ = y_;
  return drift_;
}

}  // namespace admm
