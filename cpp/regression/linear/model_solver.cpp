#include "regression/linear/model_solver.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace admm {
namespace {

constexpr int kMostCycles = 12, kMostSweeps = 100, kMostHalvings = 20;
constexpr double kTooStiff = 1.6;    // beyond twice the assumed curvature, a step would go uphill
constexpr double kSweepShare = 0.5;  // of a Newton step's work, while the face still changes

}  // namespace

void ModelSolver::minimise(QuadraticModel& model, const BlockPenalty& penalty, const Vector& slope,
                           const Vector& units, double tolerance, Vector& w, Context& context) {
  const Task task{model, penalty, units, tolerance, w, context};
  if (penalty.smooth()) {
    if (face_.coefficients != penalty.members() || face_.blocks.back() + 1 != face_.size()) {
      face_.coefficients = penalty.members();
      face_.blocks = first_indices(face_.size());
    }
    model.focus(face_.coefficients);
    slope_ = -slope - penalty.ridges().cwiseProduct(w);
    descent_ = slope_(face_.coefficients);
    face_.diagonal = penalty.ridges()(face_.coefficients);
    face_.radial.setZero(face_.size());
    faces_.solve(model, face_, descent_, units, tolerance, direction_, context);
    w(face_.coefficients) += direction_;
    return;
  }
  stiffness_.setOnes(penalty.blocks());
  double least = std::numeric_limits<double>::infinity();
  for (int cycle = 0, idle = 0; cycle < kMostCycles && idle < 2; ++cycle) {
    const double start = context.work();
    double error = sweep(task);
    if (cycle > 0 && error <= tolerance) return;
    idle = error < least || face_changed_ ? 0 : idle + 1;
    least = std::min(least, error);
    const double sweep_work = context.work() - start;
    find_face(task);
    const double newton_work = faces_.expected_work(model, face_.size());
    for (int count = 1; count < kMostSweeps; ++count) {
      const double before = std::exchange(error, sweep(task));
      if (error <= tolerance) return;
      const double ahead =
          error < before ? std::log(tolerance / error) / std::log(error / before) : kMostSweeps;
      const bool patient = face_changed_ && context.work() - start < kSweepShare * newton_work;
      if (!patient && ahead * sweep_work > newton_work) break;
    }
    newton(task);
  }
}

// Returns the largest violation that it met.
double ModelSolver::sweep(const Task& task) {
  double worst = 0;
  double work = 0;
  face_changed_ = false;
  for (Index b = 0; b < task.penalty.blocks(); ++b) {
    const BlockPenalty::Block block = task.penalty.block(b);
    const Index c = *block.first;
    if (block.normed()) {
      worst = std::max(worst, descend_on_block(task, b));
      continue;
    }
    const EntryPenalty& entry = task.penalty.entry(c);
    const double curvature = task.model.diagonal()[c];
    const double now = task.w[c];
    const double next = entry.descend(curvature, curvature * now - task.model.slope(c), now);
    work += (next == now ? 1 : 2) * task.model.entry_work(c);
    if (next == now) continue;
    task.model.move(c, next - now);
    task.w[c] = next;
    face_changed_ = face_changed_ || (entry.kinked() && !(now * next > 0)) || entry.on_bound(now) ||
                    entry.on_bound(next);
    worst = std::max(worst, std::abs(next - now) * (curvature + entry.ridge) / task.units[c]);
    if (work > kWorkPerPoll) task.context.spend(std::exchange(work, 0.0));
  }
  task.context.spend(work);
  return worst;
}

// A proximal step in the diagonal's metric, which no scaling of the columns disturbs.
double ModelSolver::descend_on_block(const Task& task, Index b) {
  const BlockPenalty::Block block = task.penalty.block(b);
  if (slopes_.size() < block.size()) {
    for (Vector* v : {&minimiser_, &curvatures_, &slopes_}) v->resize(block.size());
  }
  for (Index k = 0; k < block.size(); ++k) slopes_[k] = task.model.slope(block.first[k]);
  const double pass = static_cast<double>(block.size()) * task.model.entry_work(*block.first);
  task.context.spend(pass);
  const double norm = task.penalty.norm(block, task.w);
  for (;;) {
    for (Index k = 0; k < block.size(); ++k) {
      curvatures_[k] = stiffness_[b] * task.model.diagonal()[block.first[k]];
      minimiser_[k] = curvatures_[k] * task.w[block.first[k]] - slopes_[k];
    }
    task.penalty.minimise(block, block.threshold(norm), curvatures_.data(), minimiser_.data(),
                          block_terms_);
    double assumed = 0;
    double worst = 0;
    for (Index k = 0; k < block.size(); ++k) {
      const Index c = block.first[k];
      const double step = minimiser_[k] - task.w[c];
      if (step != 0) task.model.move(c, step);
      assumed += curvatures_[k] * step * step;
      worst = std::max(
          worst, std::abs(step) * (curvatures_[k] + task.penalty.entry(c).ridge) / task.units[c]);
    }
    if (assumed == 0) return 0;
    double seen = 0;
    for (Index k = 0; k < block.size(); ++k) {
      seen += (task.model.slope(block.first[k]) - slopes_[k]) *
              (minimiser_[k] - task.w[block.first[k]]);
    }
    task.context.spend(2 * pass + 200);
    const auto size = static_cast<double>(block.size());  // which bounds the stiffness
    const bool accepted = !(seen > kTooStiff * assumed) || stiffness_[b] >= size;
    if (seen > assumed) stiffness_[b] = std::min(stiffness_[b] * seen / assumed, size);
    for (Index k = 0; k < block.size(); ++k) {
      const Index c = block.first[k];
      if (accepted) {
        task.w[c] = minimiser_[k];
      } else if (minimiser_[k] != task.w[c]) {
        task.model.move(c, task.w[c] - minimiser_[k]);
      }
    }
    if (!accepted) continue;
    face_changed_ = face_changed_ || (norm == 0) != (task.penalty.norm(block, task.w) == 0);
    return worst;
  }
}

void ModelSolver::find_face(const Task& task) {
  face_.coefficients.clear();
  face_.blocks.clear();
  for (Index b = 0; b < task.penalty.blocks(); ++b) {
    const BlockPenalty::Block block = task.penalty.block(b);
    if (block.normed() && task.penalty.norm(block, task.w) == 0) continue;
    for (const Index c : block) {
      if (task.penalty.entry(c).on_kink(task.w[c])) continue;
      face_.coefficients.push_back(c);
      face_.blocks.push_back(b);
    }
  }
  task.model.focus(face_.coefficients);
}

// From slope_, and with it the penalty's Hessian.
void ModelSolver::find_descent(const Task& task) {
  for (Vector* v : {&descent_, &face_.diagonal, &face_.radial}) v->resize(face_.size());
  face_.for_blocks([&](Range r) {
    const BlockPenalty::Block block = task.penalty.block(face_.blocks[r.begin]);
    const double size = block.normed() ? task.penalty.norm(block, task.w) : 1.0;
    const double norm_curvature = block.threshold(size) / size;
    const double radial = block.normed() ? std::sqrt(norm_curvature) / size : 0.0;
    for (Index f = r.begin; f < r.end; ++f) {
      const EntryPenalty& entry = task.penalty.entry(face_.coefficients[f]);
      const double w = task.w[face_.coefficients[f]];
      const double weight = entry.scale * entry.scale;
      descent_[f] = -(slope_[f] + entry.slope(w) + norm_curvature * weight * w);
      face_.diagonal[f] = entry.ridge + entry.size.curvature(std::abs(w)) + norm_curvature * weight;
      face_.radial[f] = radial * weight * w;
    }
  });
}

// With a factor, it goes on after each kink that it meets, on the smaller face.
void ModelSolver::newton(const Task& task) {
  find_face(task);
  if (face_.size() == 0) return;
  slope_.resize(face_.size());
  for (Index f = 0; f < face_.size(); ++f) slope_[f] = task.model.slope(face_.coefficients[f]);
  task.context.spend(task.model.multiply_work());
  find_descent(task);
  start_ = task.w;
  const bool exact = faces_.solve(task.model, face_, descent_, task.units, task.tolerance / 2,
                                  direction_, task.context);
  while (search(task, exact) && exact) {
    shrink_face(task);
    if (left_.empty() || face_.size() == 0) break;
    find_descent(task);
    faces_.solve_without(left_, face_, direction_ = descent_, task.context);
  }
  for (Index c = 0; c < start_.size(); ++c) {
    if (task.w[c] != start_[c]) task.model.move(c, task.w[c] - start_[c]);
  }
}

// Fills kinks_ with the length at which each coefficient meets a kink or a bound, or its block
// passes zero; and stops_ with its value there.
double ModelSolver::first_kink(const Task& task) {
  kinks_.resize(face_.size());
  stops_.resize(face_.size());
  face_.for_blocks([&](Range r) {
    double square = 0;
    double along = 0;
    for (Index f = r.begin; f < r.end; ++f) {
      const EntryPenalty& entry = task.penalty.entry(face_.coefficients[f]);
      const double w = task.w[face_.coefficients[f]];
      square += entry.scale * entry.scale * w * w;
      along += entry.scale * entry.scale * w * direction_[f];
      stops_[f] = entry.next_kink(w, direction_[f]);
      kinks_[f] = direction_[f] == 0 ? kInfinity : (stops_[f] - w) / direction_[f];
    }
    if (!task.penalty.block(face_.blocks[r.begin]).normed() || along >= 0) return;
    for (Index f = r.begin; f < r.end; ++f) {
      if (kinks_[f] <= -square / along) continue;
      kinks_[f] = -square / along;
      stops_[f] = task.penalty.entry(face_.coefficients[f]).clipped(0);
    }
  });
  return kinks_.minCoeff();
}

bool ModelSolver::search(const Task& task, bool exact) {
  const double first = first_kink(task);
  double length = 1;
  for (int count = 0; count < kMostHalvings; ++count) {
    if (try_length(task, length)) return true;
    const bool to_kink =
        length > first && (exact || length / 2 < first || count == kMostHalvings / 2);
    length = to_kink ? first : length / 2;
  }
  return false;
}

// Takes the step if it goes downhill. What would pass a kink stops there.
bool ModelSolver::try_length(const Task& task, double length) {
  step_ =
      (kinks_.array() <= length).select(stops_ - task.w(face_.coefficients), length * direction_);
  task.model.multiply(step_, image_, task.context);
  spread_.setZero(task.w.size());
  spread_(face_.coefficients) = step_;
  double change = step_.dot(slope_ + image_ / 2) + task.penalty.kink_change(task.w, spread_);
  for (const Index c : face_.coefficients)
    change += task.penalty.entry(c).ridge * spread_[c] * (task.w[c] + spread_[c] / 2);
  if (!(change < 0)) return false;
  for (Index f = 0; f < face_.size(); ++f) {
    const Index c = face_.coefficients[f];
    task.w[c] =
        kinks_[f] <= length ? stops_[f] : task.penalty.entry(c).clipped(task.w[c] + step_[f]);
  }
  slope_ += image_;
  return true;
}

void ModelSolver::shrink_face(const Task& task) {
  left_.clear();
  Index kept = 0;
  for (Index f = 0; f < face_.size(); ++f) {
    if (task.w[face_.coefficients[f]] == stops_[f] && std::isfinite(kinks_[f])) {
      left_.push_back(f);
      continue;
    }
    face_.coefficients[kept] = face_.coefficients[f];
    face_.blocks[kept] = face_.blocks[f];
    slope_[kept++] = slope_[f];
  }
  face_.coefficients.resize(kept);
  face_.blocks.resize(kept);
  slope_.conservativeResize(kept);
  task.model.focus(face_.coefficients);
}

}  // namespace admm
