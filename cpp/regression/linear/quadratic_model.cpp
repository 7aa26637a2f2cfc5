#include "regression/linear/quadratic_model.hpp"

#include <algorithm>
#include <iterator>
#include <numeric>

#include "linalg/dense/product.hpp"
#include "runtime/streams.hpp"

namespace admm {
namespace {

// A Gram matrix is formed if it pays within this many passes.
constexpr double kSweepsAhead = 10, kProductsAhead = 4;
constexpr double kLeastDamping = 1e-13;  // of the diagonal: enough to factorise dependent columns
constexpr double kFlatDamping = 1e-20;   // of the largest curvature, for a column that meets none
constexpr Index kBentColumns = 8;        // share one pass over the others

}  // namespace

void QuadraticModel::set_curvature(Panel& panel, const Curvature& curvature, Index outputs,
                                   const Vector& squares, bool sweeps, double bytes,
                                   Context& context) {
  panel_ = &panel;
  curvature_ = &curvature;
  cols_ = panel.cols();
  outputs_ = outputs;
  sweeps_ = sweeps;
  bytes_ = bytes;
  curved_share_ = static_cast<double>((curvature.diagonal.array() > 0).count()) /
                  static_cast<double>(curvature.diagonal.size());
  face_columns_.resize(cols_);
  std::iota(face_columns_.begin(), face_columns_.end(), 0);
  double pass = static_cast<double>(sweeps ? cols_ : 1) * bend_work();
  for (Index j = 0; j < cols_; ++j) pass += 2 * static_cast<double>(outputs) * panel.work(j);
  const auto order = static_cast<double>(curvature.coupled() ? cols_ * outputs : cols_);
  const double saved = pass - order * static_cast<double>(cols_ * outputs);
  has_gram_ = 8 * order * order <= bytes &&
              gram_work(face_columns_) < (sweeps ? kSweepsAhead : kProductsAhead) * saved;
  if (has_gram_) form_gram(face_columns_, gram_, context);
  find_diagonal(context);
  const double flat = curvature.damping + kFlatDamping * curvature.diagonal.maxCoeff();
  damping_.array() +=
      flat * squares.replicate(outputs, 1).array() + std::numeric_limits<double>::min();
  diagonal_ += damping_;
}

// And the damping that covers its rounding error.
void QuadraticModel::find_diagonal(Context& context) {
  const Index distinct = curvature_->coupled() ? outputs_ : 1;
  diagonal_.resize(cols_ * outputs_);
  if (has_gram_ && !curvature_->across_rows) {
    diagonal_.head(gram_.rows()) = gram_.diagonal();
  } else {
    panel_->squares(curvature_->entries(), Matrix::Map(diagonal_.data(), cols_, distinct), context);
    scratch_.resize(panel_->rows());
  }
  for (Index k = distinct; k < outputs_; ++k)
    diagonal_.segment(k * cols_, cols_) = diagonal_.head(cols_);
  damping_ = kLeastDamping * diagonal_;
  // Sweeps need the true diagonal. For CG its bound will do.
  for (Index j = 0; j < cols_ && curvature_->across_rows && (has_gram_ || sweeps_); ++j) {
    if (!has_gram_) bend_column(j, scratch_);
    diagonal_[j] = std::max(has_gram_ ? gram_(j, j) : panel_->dot(j, scratch_.data()), 0.0);
    context.spend(has_gram_ ? 0.0 : bend_work());
  }
}

// out <- the column times a Hessian across rows
void QuadraticModel::bend_column(Index j, VectorRef out) const {
  out.setZero();
  panel_->add(j, 1, nullptr, out.data());
  curvature_->across_rows->apply(out);
}

double QuadraticModel::bend_work() const {
  return curvature_->across_rows ? curvature_->across_rows->work() : 0.0;
}

double QuadraticModel::gram_work(const Indices& columns) const {
  if (curvature_->across_rows) {
    double pass = 0;
    for (const Index j : columns) pass += panel_->work(j);
    return static_cast<double>(columns.size()) * (bend_work() + pass / 4);
  }
  if (const Indices all = with_known(columns); !all.empty())
    return panel_->gram_work(all, length(known_columns_), curved_share_);
  const Index count = curvature_->coupled() ? outputs_ * (outputs_ + 1) / 2 : 1;
  return static_cast<double>(count) * panel_->gram_work(columns, 0, curved_share_);
}

void QuadraticModel::form_gram_across_rows(const Indices& columns, Matrix& out, Context& context) {
  for (Index first = 0; first < length(columns); first += kBentColumns) {
    const Indices below(columns.begin() + first, columns.end());
    const Index count = std::min(kBentColumns, length(below));
    scores_.resize(panel_->rows(), count);
    for (Index k = 0; k < count; ++k) bend_column(below[k], scores_.col(k));
    context.spend(static_cast<double>(count) * bend_work());
    gathered_.resize(cols_, count);
    panel_->adjoint(scores_, below, gathered_, context);
    out.block(first, first, length(below), count) = gathered_(below, Eigen::all);
  }
  mirror_lower(out);
}

void QuadraticModel::move_columns(const Indices& places) {
  Indices kept;
  Indices moved;
  for (Index k = 0; k < length(known_columns_); ++k) {
    if (places[known_columns_[k]] < 0) continue;
    kept.push_back(k);
    moved.push_back(places[known_columns_[k]]);
  }
  if (kept.size() < known_columns_.size()) known_gram_ = known_gram_(kept, kept).eval();
  known_columns_.swap(moved);
}

// The known columns, and then the others of these. Empty where products are not kept.
Indices QuadraticModel::with_known(const Indices& columns) const {
  if (!curvature_->constant || panel_->layout()) return {};
  std::vector<bool> known(cols_, false);
  for (const Index j : known_columns_) known[j] = true;
  Indices all = known_columns_;
  std::copy_if(columns.begin(), columns.end(), std::back_inserter(all),
               [&](Index j) { return !known[j]; });
  return 32 * static_cast<double>(all.size() * all.size()) <= bytes_ ? all : Indices();
}

void QuadraticModel::extend_known_gram(const Indices& columns, Matrix& out, Context& context) {
  const Index known = length(known_columns_);
  if (Indices all = with_known(columns); length(all) > known) {
    Matrix larger(all.size(), all.size());
    larger.topLeftCorner(known, known) = known_gram_;
    panel_->gram(all, known, curvature_->diagonal.col(0), larger, context);
    mirror_lower(larger);
    known_gram_.swap(larger);
    known_columns_.swap(all);
  }
  Indices places(cols_);
  for (Index k = 0; k < length(known_columns_); ++k) places[known_columns_[k]] = k;
  for (Index g = 0; g < length(columns); ++g) {
    const double* source = &known_gram_(0, places[columns[g]]);
    for (Index f = 0; f < length(columns); ++f) out(f, g) = source[places[columns[f]]];
  }
}

// Both triangles.
void QuadraticModel::form_gram(const Indices& columns, Matrix& out, Context& context) {
  const Index size = length(columns);
  const Index distinct = curvature_->coupled() ? outputs_ : 1;
  out.resize(size * distinct, size * distinct);
  if (curvature_->across_rows) return form_gram_across_rows(columns, out, context);
  if (!with_known(columns).empty()) return extend_known_gram(columns, out, context);
  for (Index k = 0; k < distinct; ++k) {
    for (Index l = 0; l <= k; ++l) {
      scratch_.setZero(panel_->rows());
      if (curvature_->coupled())
        scratch_ = curvature_->coupling.col(k).cwiseProduct(curvature_->coupling.col(l));
      if (k == l) scratch_ = curvature_->diagonal.col(k) - scratch_;
      auto block = out.block(k * size, l * size, size, size);
      panel_->gram(columns, 0, scratch_, block, context);
      if (k == l) continue;
      mirror_lower(block);
      block = -block;
    }
  }
  mirror_lower(out);
}

void QuadraticModel::set_slope(const Matrix& gradient, const Vector& slope) {
  moved_.setZero(slope.size());
  if (has_gram_) {
    slope_ = slope;
  } else {
    rows_ = gradient;
    shared_.setZero(curvature_->coupling.rows());
  }
}

double QuadraticModel::slope(Index c) const {
  const double damped = damping_[c] * moved_[c];
  if (has_gram_) return slope_[c] + damped;
  const Index k = output(c);
  const Index j = c - k * cols_;
  const double uncoupled = damped + panel_->dot(j, &rows_(0, k));
  return curvature_->coupled()
             ? uncoupled - panel_->dot(j, &curvature_->coupling(0, k), shared_.data())
             : uncoupled;
}

void QuadraticModel::move(Index c, double step) {
  moved_[c] += step;
  const Index k = output(c);
  const Index j = c - k * cols_;
  if (has_gram_) {
    const bool whole = curvature_->coupled();
    slope_.segment(whole ? 0 : k * cols_, gram_.rows()) += step * gram_.col(whole ? c : j);
    return;
  }
  if (curvature_->across_rows) {
    scratch_.resize(rows_.rows());
    bend_column(j, scratch_);
    rows_ += step * scratch_;
    return;
  }
  panel_->add(j, step, curvature_->of(k), &rows_(0, k));
  if (curvature_->coupled()) panel_->add(j, step, &curvature_->coupling(0, k), shared_.data());
}

double QuadraticModel::entry_work(Index c) const {
  if (has_gram_) return static_cast<double>(gram_.rows()) / 2 + kColumnWork;
  return (curvature_->coupled() ? 3 : 1) * panel_->work(c - output(c) * cols_) + bend_work() / 2;
}

void QuadraticModel::focus(const Indices& face) {
  face_ = &face;
  const bool whole = length(face) == cols_ * outputs_;
  places_.assign(cols_, whole ? 0 : -1);
  for (Index f = 0; f < length(face) && !whole; ++f) places_[face[f] - output(face[f]) * cols_] = 0;
  face_columns_.clear();
  multiply_work_ = 0;
  for (Index j = 0; j < cols_; ++j) {
    if (places_[j] < 0) continue;
    places_[j] = length(face_columns_);
    face_columns_.push_back(j);
    multiply_work_ += panel_->work(j);
  }
  multiply_work_ = static_cast<double>(outputs_) *
                   (2 * multiply_work_ + 4 * static_cast<double>(panel_->rows()) + bend_work());
  if (has_gram_) multiply_work_ = static_cast<double>(length(face) * gram_.rows());
  multiply_work_ += 20 * static_cast<double>(face.size());
}

void QuadraticModel::multiply(const Vector& v, Vector& out, Context& context) {
  const Indices& face = *face_;
  spread_.setZero(cols_, outputs_);
  gathered_.setZero(cols_, outputs_);
  for (Index f = 0; f < v.size(); ++f) spread_(face[f]) = v[f];
  if (has_gram_) {
    const Index order = gram_.rows();
    for (Index first = 0; first < spread_.size(); first += order) {
      add_lines([&](Index c) { return Segment(&gram_(0, c), order); }, spread_.data() + first, 0,
                order, Vector::Map(gathered_.data() + first, order));
    }
    context.spend(multiply_work_);
  } else if (outputs_ > 1 || curvature_->across_rows || 2 * v.size() < cols_ ||
             !panel_->add_square_product(curvature_->of(0), spread_.data(), gathered_.data(),
                                         context)) {
    panel_->multiply(spread_, scores_, context);
    curvature_->apply(scores_, scratch_);
    panel_->adjoint(scores_, face_columns_, gathered_, context);
  }
  out.resize(v.size());
  for (Index f = 0; f < v.size(); ++f) out[f] = gathered_(face[f]) + damping_[face[f]] * v[f];
}

double QuadraticModel::assemble_work() const {
  const auto size = static_cast<double>(face_->size());
  return 2 * size * size + (has_gram_ ? 0.0 : gram_work(face_columns_));
}

void QuadraticModel::assemble(MatrixRef lower, Context& context) {
  const Indices& face = *face_;
  if (!has_gram_) form_gram(face_columns_, face_gram_, context);
  const Matrix& source = has_gram_ ? gram_ : face_gram_;
  const Index size = has_gram_ ? cols_ : length(face_columns_);
  Indices indices(face.size());
  Indices parts(face.size());  // coefficients in different parts do not meet
  for (Index f = 0; f < length(face); ++f) {
    const Index k = output(face[f]);
    const Index j = face[f] - k * cols_;
    indices[f] = (has_gram_ ? j : places_[j]) + (curvature_->coupled() ? k * size : 0);
    parts[f] = curvature_->coupled() ? 0 : k;
  }
  for (Index g = 0; g < length(face); ++g) {
    const double* column = &source(0, indices[g]);
    for (Index f = g; f < length(face); ++f)
      lower(f, g) = parts[f] == parts[g] ? column[indices[f]] : 0.0;
    lower(g, g) += damping_[face[g]];
    context.spend(2 * static_cast<double>(length(face) - g));
  }
}

}  // namespace admm
