#include "decomposition/consensus.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace admm {

BlockSet::BlockSet(std::vector<BlockStep> steps, Indices names, Index rows, const Vector& scales,
                   bool sharing)
    : steps_(std::move(steps)),
      names_(std::move(names)),
      starts_{0},
      sharing_(sharing),
      scales_(scales),
      inverse_scales_(scales.cwiseInverse()),
      prepared_for_(Vector::Zero(length(steps_))),
      s_(Matrix::Zero(rows, scales.size())) {
  bool fits = length(names_) == scales.size();
  Index cols = 0;
  for (const BlockStep& own : steps_) {
    cols += own.step->cols();
    fits = fits && (rows == 0 || own.step->rows() % rows == 0);
    starts_.push_back(starts_.back() + own.step->rows());
  }
  require(fits && starts_.back() == s_.size() && (sharing || cols == s_.size()),
          "the blocks do not fit each other");
  best_ = earlier_ = variables_.setZero(cols);
  measured_t_ = measured_y_ = t_ = u_ = images_ = weights_ = s_;
  for (Vector* v : {&last_s_, &step_, &last_step_}) v->setZero(s_.size());
  for (Matrix* changes : {&s_changes_, &step_changes_}) changes->resize(s_.size(), kSharedMemory);
  resume(1, Vector::Ones(rows));
}

void BlockSet::start(const ConstVectorRef& common, const ConstVectorRef& variables, double rho,
                     const ConstVectorRef& weights, Context& context) {
  require(common.size() == rows() && variables.size() == variables_.size(),
          "the start does not fit the blocks");
  best_ = earlier_ = variables_ = variables;
  (sharing_ ? measured_y_ : measured_t_).colwise() = common;
  if (!sharing_) measured_y_.reshaped() = variables;
  for (Index k = 0, col = 0; sharing_ && k < length(steps_); col += steps_[k++].step->cols()) {
    Step& step = *steps_[k].step;
    step.matrix().multiply(variables.segment(col, step.cols()),
                           Vector::Map(measured_t_.data() + starts_[k], step.rows()), context);
  }
  resume(rho, weights);
}

void BlockSet::resume(double rho, const ConstVectorRef& weights) {
  require(weights.size() == rows(), "there must be one weight for each row");
  root_weights_ = weights.lazyProduct(scales_.transpose());
  if (root_weights_ != weights_) prepared_for_.setZero();
  weights_ = root_weights_;
  root_weights_ = weights_.cwiseSqrt();
  s_ = measured_t_ + measured_y_.cwiseQuotient(rho * weights_);
  u_.setZero();
}

// What the next round would take for t and u.
void BlockSet::read(const ConstVectorRef& message, Matrix& t, Matrix& u) const {
  require(message.size() == Message::kVector + s_.rows(), "a message has the wrong size");
  const auto v = message.tail(s_.rows());
  const double tau = message[Message::kTau];
  t = s_;
  add_lines([&](Index k) { return s_changes_.col(k).array(); }, message.data() + Message::kWeights,
            0, kSharedMemory, Vector::Map(t.data(), t.size()));
  if (sharing_) {
    u = v.lazyProduct(inverse_scales_.transpose()) * -tau + (1 - tau) * u_;
    t += v.lazyProduct(inverse_scales_.transpose());
  } else {
    u = (1 - tau) * u_ + tau * (t.colwise() - v);
    t.colwise() = v;
  }
}

void BlockSet::minimise(Index k, double rho, Context& context) {
  Step& step = *steps_[k].step;
  const auto own = [&](Matrix& all) { return Vector::Map(all.data() + starts_[k], step.rows()); };
  auto pull = own(images_);
  if (std::exchange(prepared_for_[k], 0) != rho) step.prepare(pull = rho * own(weights_), context);
  prepared_for_[k] = rho;
  pull = rho * own(weights_).cwiseProduct(own(t_) - own(u_));
  if (step.piecewise()) {
    for_pieces({0, step.rows()}, [&](Range p) {
      Piece piece = pull.segment(p.begin, p.size());
      step.run_piece(p, piece);
      pull.segment(p.begin, p.size()) = piece;
    });
    context.spend(step.entry_work() * static_cast<double>(step.rows()));
  } else {
    step.run(pull, pull, context);
  }
  if (!pull.allFinite()) throw NumericalError("its point is not finite");
}

// The name of the step's first block that is not finite; or else of its first.
Index BlockSet::failed_block(Index k) const {
  const Index first = rows() > 0 ? starts_[k] / rows() : k;
  for (Index j = first; rows() > 0 && j < starts_[k + 1] / rows(); ++j) {
    if (!images_.col(j).allFinite()) return names_[j];
  }
  return names_[first];
}

void BlockSet::round(const ConstVectorRef& message, VectorRef reply, Context& context) {
  read(message, t_, u_);
  u_ *= message[Message::kRescale];
  std::atomic<std::int64_t> work{0};
  runner_.run(length(steps_), context, [&](Index k, Context& own) {
    const double before = own.work();
    try {
      minimise(k, message[Message::kRho], own);
    } catch (const NumericalError& error) {
      throw BlockError(failed_block(k), error);
    }
    work += static_cast<std::int64_t>(own.work() - before);
  });
  step_.swap(last_step_);
  auto step = Matrix::Map(step_.data(), s_.rows(), s_.cols());
  step = message[Message::kRelax] * (images_ - t_);
  last_s_ = s_.reshaped();
  s_ = t_ + u_ + step;
  step.array() *= root_weights_.array();

  reply.setZero();
  reply[Reply::kStepSquare] = step_.squaredNorm();
  reply[Reply::kWork] = static_cast<double>(work + 30 * s_.size());
  for (Index k = 0; k < s_.cols(); ++k) {
    reply.tail(s_.rows()) += (sharing_ ? 1.0 : scales_[k]) * s_.col(k);
  }
  if (const auto slot = static_cast<Index>(message[Message::kSlot]); slot >= 0) {
    const auto count = static_cast<Index>(message[Message::kCount]);
    s_changes_.col(slot) = s_.reshaped() - last_s_;
    step_changes_.col(slot) = step_ - last_step_;
    reply[Reply::kChangeSquare] = step_changes_.col(slot).squaredNorm();
    for (Index k = 0; k < count; ++k) reply[Reply::kProducts + k] = step_changes_.col(k).dot(step_);
  }
}

Index BlockSet::factorizations() const {
  Index count = 0;
  for (const BlockStep& own : steps_) count += own.step->function().factorizations();
  return count;
}

Coordinator::Coordinator(FunctionPtr g, double blocks, bool sharing)
    : g_(std::move(g)),
      blocks_(blocks),
      sharing_(sharing),
      message_(Vector::Zero(Message::kVector + g_->size())),
      reply_(Reply::kSum + g_->size()),
      sum_changes_(g_->size(), kSharedMemory) {
  for (Vector* v : {&z_, &sum_, &last_sum_, &pull_}) v->setZero(g_->size());
}

void Coordinator::start(const ConstVectorRef& common, double rho, const ConstVectorRef& weights,
                        bool accelerate) {
  require(common.size() == z_.size() && weights.size() == z_.size(), "a point has the wrong size");
  row_weights_ = weights;
  auto v = message_.setZero().tail(common.size());
  v = common;
  if (sharing_) v = -common.cwiseQuotient(rho * weights);
  message_[Message::kRho] = rho;
  message_[Message::kTau] = 1;
  accelerates_ = accelerate;
  extrapolated_ = prepared_ = false;
  since_restart_ = 0;
}

// The sum of s is linear in the blocks' states, so the same weights extrapolate it.
void Coordinator::accelerate(bool extrapolate) {
  const auto slot = static_cast<Index>(message_[Message::kSlot]);
  const auto count = static_cast<Index>(message_[Message::kCount]);
  const double square = reply_[Reply::kStepSquare];
  auto weights = message_.segment(Message::kWeights, kSharedMemory).setZero();
  sum_ = reply_.tail(sum_.size());
  if (slot >= 0) sum_changes_.col(slot) = sum_ - last_sum_;
  last_sum_ = sum_;
  if (std::exchange(extrapolated_, false) && slot >= 0 && !(square <= last_square_)) {
    weights[slot] = -1;  // back to the point that the extrapolation displaced
    since_restart_ = 1;
  } else if (slot >= 0) {
    weights_.record(static_cast<int>(slot), reply_[Reply::kChangeSquare],
                    reply_.segment(Reply::kProducts, count));
    AndersonWeights::Weights found;
    extrapolated_ = extrapolate && weights_.find(square, found);
    if (extrapolated_) weights.head(count) = found;
  }
  last_square_ = square;
  add_lines([&](Index k) { return sum_changes_.col(k).array(); }, weights.data(), 0, kSharedMemory,
            sum_);
}

// Consensus: z = argmin g + (N rho / 2) ‖z - mean s‖². Sharing: g + (rho / 2N) ‖z - Σ s‖².
void Coordinator::update_z(Context& context) {
  const double rho = message_[Message::kRho];
  if (!prepared_)
    g_->prepare(pull_ = (sharing_ ? rho / blocks_ : rho * blocks_) * row_weights_, context);
  prepared_ = true;
  pull_ = (sharing_ ? rho / blocks_ : rho) * row_weights_.cwiseProduct(sum_);
  g_->minimise(pull_, z_, context);
  if (sharing_) {
    message_.tail(z_.size()) = (z_ - sum_) / blocks_;
  } else {
    message_.tail(z_.size()) = z_;
  }
}

SplitProgress Coordinator::run(const Exchange& exchange, double rho, const SplitBurst& burst,
                               Context& context) {
  SplitProgress progress;
  while (!progress.finished) {
    message_[Message::kRescale] = std::exchange(message_[Message::kRho], rho) / rho;
    if (message_[Message::kRescale] != 1) since_restart_ = 0, prepared_ = false;
    // The first round after a restart does not start from an image of the map, and the second
    // gives the first pair to take changes from.
    const Index changes = accelerates_ ? since_restart_++ - 1 : 0;
    message_[Message::kSlot] =
        static_cast<double>(changes > 0 ? (changes - 1) % kSharedMemory : -1);
    message_[Message::kCount] = static_cast<double>(std::clamp<Index>(changes, 0, kSharedMemory));
    message_[Message::kRelax] = burst.relax;
    exchange(message_, reply_, context);
    progress.work += reply_[Reply::kWork];
    progress.step = std::sqrt(rho * reply_[Reply::kStepSquare]) / burst.relax;
    progress.finished = ++progress.iterations >= burst.iterations ||
                        !(progress.step > burst.target) || progress.work >= burst.work;
    accelerate(!progress.finished);
    update_z(context);
    message_[Message::kTau] = burst.tau;
  }
  return progress;
}

}  // namespace admm
