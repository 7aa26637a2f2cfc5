#include "decomposition/consensus.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace admm {

BlockSet::BlockSet(std::vector<BlockStep> steps, Index rows, const Vector& scales,
                   const Vector& base, bool sharing, Index memory)
    : steps_(std::move(steps)),
      starts_{0},
      first_cols_{0},
      rows_(rows),
      sharing_(sharing),
      prepared_for_(Vector::Zero(length(steps_))) {
  Index blocks = 0;
  for (const BlockStep& own : steps_) {
    require(!own.names.empty() && own.rows.size() == own.step->rows() &&
                own.rows.size() % length(own.names) == 0 &&
                (own.rows.array() >= 0 && own.rows.array() < rows).all(),
            "a step does not fit its rows");
    if (own.root.size() > 0) {
      for (const Matrix* root : {&own.root, &own.inverse_root}) {
        require(root->rows() == own.rows.size() && root->cols() == root->rows(),
                "a root does not fit");
      }
      rooted_.push_back(length(starts_) - 1);
    }
    starts_.push_back(starts_.back() + own.step->rows());
    first_cols_.push_back(first_cols_.back() + own.step->cols());
    blocks += length(own.names);
  }
  require(blocks == scales.size() && base.size() == rows, "the scales do not fit the blocks");
  row_.resize(starts_.back());
  scales_.resize(starts_.back());
  for (Index k = 0, block = 0; k < length(steps_); block += length(steps_[k++].names)) {
    const Index count = length(steps_[k].names);
    const Index each = steps_[k].rows.size() / count;
    rows_of(k, row_) = steps_[k].rows.cast<int>();
    for (Index j = 0; j < count; ++j) {
      scales_.segment(starts_[k] + j * each, each).setConstant(scales[block + j]);
    }
  }
  inverse_scales_ = scales_.cwiseInverse();
  units_ = scales_;
  for (const Index k : rooted_) rows_of(k, units_) = base(steps_[k].rows).cwiseInverse();
  inverse_units_ = units_.cwiseInverse();
  moves_.resize(units_.size());
  scratch_.resize(rooted_.empty() ? 0 : units_.size());
  best_ = earlier_ = variables_.setZero(first_cols_.back());
  measured_t_ = measured_y_ = t_ = u_ = images_ = weights_ = s_.setZero(starts_.back());
  for (Vector* v : {&last_s_, &step_, &last_step_}) v->setZero(s_.size());
  for (Matrix* changes : {&s_changes_, &step_changes_}) changes->resize(s_.size(), memory);
  resume(1, Vector::Ones(rows));
}

void BlockSet::apply(Power power, Index k, VectorRef own) {
  const BlockStep& step = steps_[k];
  if (step.root.size() == 0) return;
  auto half = rows_of(k, scratch_);
  if (power == Power::kRoot || power == Power::kWhole) {
    half.noalias() = step.root * own;
  } else {
    half.noalias() = step.inverse_root.transpose() * own;
  }
  own = half;
  if (power == Power::kWhole) own.noalias() = step.root.transpose() * half;
  if (power == Power::kInverse) own.noalias() = step.inverse_root * half;
}

void BlockSet::apply(Power power, Vector& all) {
  for (const Index k : rooted_) apply(power, k, rows_of(k, all));
}

Vector BlockSet::mass() const {
  Vector out = Vector::Zero(rows_);
  for (Index i = 0; i < s_.size(); ++i) out[row_[i]] += sharing_ ? inverse_scales_[i] : scales_[i];
  return out;
}

void BlockSet::start(const ConstVectorRef& common, const ConstVectorRef& variables, double rho,
                     const ConstVectorRef& weights, Context& context) {
  require(common.size() == rows() && variables.size() == variables_.size(),
          "the start does not fit the blocks");
  best_ = earlier_ = variables_ = variables;
  (sharing_ ? measured_y_ : measured_t_) = common(row_);
  for (Index k = 0; k < length(steps_); ++k) {
    steps_[k].step->matrix().multiply(cols_of(k, variables),
                                      rows_of(k, sharing_ ? measured_t_ : measured_y_), context);
  }
  resume(rho, weights);
}

void BlockSet::resume(double rho, const ConstVectorRef& weights) {
  require(weights.size() == rows(), "there must be one weight for each row");
  root_weights_ = weights(row_).cwiseProduct(units_);
  for (Index k = 0; k < length(steps_); ++k) {
    if (rows_of(k, root_weights_) != rows_of(k, weights_)) prepared_for_[k] = 0;
  }
  weights_ = root_weights_;
  root_weights_ = weights_.cwiseSqrt();
  s_ = measured_y_.cwiseQuotient(rho * weights_);
  apply(Power::kInverse, s_);
  s_ += measured_t_;
  u_.setZero();
}

// What the next round would take for t and u.
void BlockSet::read(const ConstVectorRef& message, Vector& t, Vector& u) {
  require(message.size() == Message::kWeights + s_changes_.cols() + rows_,
          "a message has the wrong size");
  const double* v = message.tail(rows_).data();
  const double tau = message[Message::kTau];
  t = s_;
  u.resize(s_.size());
  add_lines([&](Index k) { return s_changes_.col(k).array(); }, message.data() + Message::kWeights,
            0, s_changes_.cols(), Vector::Map(t.data(), t.size()));
  for (Index i = 0; i < s_.size(); ++i) moves_[i] = v[row_[i]];
  if (sharing_) {
    moves_.array() *= inverse_units_.array();
    apply(Power::kInverse, moves_);
    u = (1 - tau) * u_ - tau * moves_;
    t += moves_;
  } else {
    u = (1 - tau) * u_ + tau * (t - moves_);
    t = moves_;
  }
}

void BlockSet::minimise(Index k, double rho, Context& context) {
  Step& step = *steps_[k].step;
  auto pull = rows_of(k, images_);
  if (std::exchange(prepared_for_[k], 0) != rho) {
    step.prepare(pull = rho * rows_of(k, weights_), context);
  }
  prepared_for_[k] = rho;
  pull = rho * rows_of(k, weights_).cwiseProduct(rows_of(k, t_) - rows_of(k, u_));
  apply(Power::kWhole, k, pull);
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
  const Indices& names = steps_[k].names;
  const Index each = steps_[k].rows.size() / length(names);
  for (Index j = 0; j < length(names); ++j) {
    if (!images_.segment(starts_[k] + j * each, each).allFinite()) return names[j];
  }
  return names.front();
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
  step_ = message[Message::kRelax] * (images_ - t_);
  last_s_ = s_;
  s_ = t_ + u_ + step_;
  step_.array() *= root_weights_.array();
  apply(Power::kRoot, step_);

  reply.setZero();
  reply[Reply::kStepSquare] = step_.squaredNorm();
  reply[Reply::kWork] = static_cast<double>(work + 30 * s_.size());
  auto sum = reply.tail(rows_);
  moves_ = s_;
  if (!sharing_) {
    apply(Power::kWhole, moves_);
    moves_.array() *= units_.array();
  }
  for (Index i = 0; i < s_.size(); ++i) sum[row_[i]] += moves_[i];
  if (const auto slot = static_cast<Index>(message[Message::kSlot]); slot >= 0) {
    const auto count = static_cast<Index>(message[Message::kCount]);
    s_changes_.col(slot) = s_ - last_s_;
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

Coordinator::Coordinator(FunctionPtr g, Places entries, Vector holders, Vector mass, bool sharing,
                         Index memory)
    : g_(std::move(g)),
      entries_(std::move(entries)),
      holders_(std::move(holders)),
      mass_(std::move(mass)),
      sharing_(sharing),
      message_(Vector::Zero(Message::kWeights + memory + entries_.size())),
      reply_(Reply::kProducts + memory + entries_.size()),
      sum_changes_(entries_.size(), memory) {
  weights_.reserve(memory);
  require(holders_.size() == entries_.size() && mass_.size() == entries_.size() &&
              (entries_.array() >= 0 && entries_.array() < g_->size()).all(),
          "the rows do not fit g");
  for (Vector* v : {&z_, &sum_, &last_sum_}) v->setZero(entries_.size());
  for (Vector* v : {&pull_, &whole_z_}) v->setZero(g_->size());
}

void Coordinator::solve_with(FunctionPtr sum, Vector base, Context& context) {
  require(sum->size() == z_.size() && base.size() == z_.size(), "a matrix does not fit the rows");
  summed_ = std::move(sum);
  base_ = std::move(base);
  summed_->prepare(right_side_.setZero(z_.size()), context);
}

void Coordinator::start(const ConstVectorRef& common, double rho, const ConstVectorRef& weights,
                        double growth) {
  require(common.size() == z_.size() && weights.size() == z_.size(), "a point has the wrong size");
  row_weights_ = weights;
  auto v = message_.setZero().tail(common.size());
  v = common;
  if (sharing_) v = -common.cwiseQuotient(rho * weights);
  message_[Message::kRho] = rho;
  message_[Message::kTau] = 1;
  growth_ = growth;
  extrapolated_ = prepared_ = false;
  since_restart_ = 0;
}

// The sum of s is linear in the blocks' states, so the same weights extrapolate it.
void Coordinator::accelerate(bool extrapolate) {
  const auto slot = static_cast<Index>(message_[Message::kSlot]);
  const auto count = static_cast<Index>(message_[Message::kCount]);
  const double square = reply_[Reply::kStepSquare];
  auto weights = message_.segment(Message::kWeights, sum_changes_.cols()).setZero();
  sum_ = reply_.tail(sum_.size());
  if (slot >= 0) {
    sum_changes_.col(slot) = sum_ - last_sum_;
    weights_.record(static_cast<int>(slot), reply_[Reply::kChangeSquare],
                    reply_.segment(Reply::kProducts, count));
  }
  last_sum_ = sum_;
  const bool on_trial = std::exchange(extrapolated_, false) && slot >= 0;
  if (on_trial && !(square <= growth_ * growth_ * least_square_)) {
    weights[slot] = -1;  // back to the point that the extrapolation displaced
    if (!std::isfinite(square) || growth_ == 1) since_restart_ = 1;
  } else {
    least_square_ = on_trial ? std::min(least_square_, square) : square;
    extrapolated_ = extrapolate && slot >= 0 && weights_.find(square, weights.head(count));
    if (!extrapolated_) weights.setZero();
  }
  add_lines([&](Index k) { return sum_changes_.col(k).array(); }, weights.data(), 0, weights.size(),
            sum_);
}

// With N the mass, consensus has z = argmin g + (N rho / 2) ‖z - mean s‖², and sharing has
// g + (rho / 2N) ‖z - Σ s‖². Any penalty serves the entries on which g does not depend.
void Coordinator::update_z(Context& context) {
  const auto penalty = [&](Index i) { return message_[Message::kRho] * row_weights_[i]; };
  if (!prepared_) {
    pull_.setConstant(message_[Message::kRho]);
    for (Index i = 0; i < z_.size(); ++i) {
      pull_[entries_[i]] = sharing_ ? penalty(i) / mass_[i] : penalty(i) * mass_[i];
    }
    g_->prepare(pull_, context);
    pull_.setZero();
  }
  prepared_ = true;
  for (Index i = 0; i < z_.size(); ++i) {
    pull_[entries_[i]] = (sharing_ ? penalty(i) / mass_[i] : penalty(i)) * sum_[i];
  }
  g_->minimise(pull_, whole_z_, context);
  if (summed_ && !sharing_) {
    summed_->minimise(right_side_ = base_.cwiseProduct(sum_), z_, context);
    for (Index i = 0; i < z_.size(); ++i) whole_z_[entries_[i]] = z_[i];
  }
  for (Index i = 0; i < z_.size(); ++i) z_[i] = whole_z_[entries_[i]];
  auto v = message_.tail(z_.size());
  if (!sharing_) {
    v = z_;
  } else if (summed_) {
    summed_->minimise(right_side_ = z_ - sum_, v, context);
    v.array() /= base_.array();
  } else {
    v = (z_ - sum_).cwiseQuotient(mass_);
  }
}

SplitProgress Coordinator::run(const Exchange& exchange, double rho, const SplitBurst& burst,
                               Context& context) {
  SplitProgress progress;
  const Index memory = sum_changes_.cols();
  while (!progress.finished) {
    message_[Message::kRescale] = std::exchange(message_[Message::kRho], rho) / rho;
    if (message_[Message::kRescale] != 1) since_restart_ = 0, prepared_ = false;
    // The first round after a restart does not start from an image of the map, and the second
    // gives the first pair to take changes from.
    const Index changes = growth_ > 0 ? since_restart_++ - 1 : 0;
    message_[Message::kSlot] = static_cast<double>(changes > 0 ? (changes - 1) % memory : -1);
    message_[Message::kCount] = static_cast<double>(std::clamp<Index>(changes, 0, memory));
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
