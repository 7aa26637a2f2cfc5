#include "splitting/step.hpp"

#include <utility>

#include "linalg/selection.hpp"

namespace admm {

Step::Step(FunctionPtr f, std::vector<Placed> blocks)
    : f_(std::move(f)),
      a_(std::move(blocks), f_->size()),
      x_(Vector::Zero(f_->size())),
      w_(f_->size()),
      inverse_weights_(Vector::Ones(f_->size())) {
  for (const Placed& block : a_.blocks()) {
    const bool selects = block.matrix->selects();
    require(selects || f_->row_penalties(), "this function has no step with a general matrix");
    first_weights_.push_back(selects ? -1 : f_->row_penalties()->add_rows(block));
  }
  if (a_.blocks().size() != 1 || rows() != cols()) return;
  const auto* selection = dynamic_cast<const Selection*>(a_.blocks().front().matrix.get());
  if (selection && selection->scalar()) {
    elementwise_ = dynamic_cast<const Elementwise*>(f_.get());
    layered_ = dynamic_cast<const Layered*>(f_.get());
    if (layers() > Layered::kMostFused) layered_ = nullptr;
    factor_ = selection->factor();
  }
}

Step::Step(FunctionPtr f, const Placed& a, const Placed& penalised)
    : f_(std::move(f)),
      a_({a}, f_->size()),
      x_(Vector::Zero(f_->size())),
      w_(f_->size()),
      inverse_weights_(Vector::Ones(f_->size())) {
  require(f_->row_penalties() && penalised.matrix->rows() == rows() && penalised.first_col == 0 &&
              penalised.matrix->cols() == cols(),
          "this function has no step with that penalty");
  first_weights_.push_back(f_->row_penalties()->add_rows(penalised));
}

void Step::prepare(const ConstVectorRef& penalty, Context& context) {
  Vector diagonal = Vector::Zero(cols());
  auto first_weight = first_weights_.begin();
  a_.for_each([&](const Placed& block, Index row) {
    Operator& matrix = *block.matrix;
    const auto weights = penalty.segment(row, matrix.rows());
    if (const Index first = *first_weight++; first >= 0) {
      f_->row_penalties()->weigh_rows(first, weights);
      return;
    }
    matrix.adjoint_squares(weights, w_.head(matrix.cols()), context);
    diagonal.segment(block.first_col, matrix.cols()) += w_.head(matrix.cols());
  });
  if (piecewise()) {
    diagonal_ = diagonal;
  } else {
    f_->prepare(diagonal, context);
  }
}

void Step::run(const ConstVectorRef& pull, VectorRef image, Context& context) {
  a_.adjoint(pull, w_, context);
  f_->minimise(w_, x_, context);
  a_.multiply(x_, image, context);
}

void Step::run_piece(Range piece, Piece& pull) {
  double* x = &x_[piece.begin];
  if (factor_ != 1) pull *= factor_;
  elementwise_->minimise_piece(piece, diagonal_(piece).data(), pull.data(), x);
  pull = factor_ * Segment(x, piece.size());
}

void Step::run_pieces(Range piece, Layered::Pieces& pulls, bool keep_x) {
  for (Index k = 0; k < layers(); ++k) pulls[k] *= factor_;
  layered_->minimise_pieces(piece, pulls);
  for (Index k = 0; k < layers(); ++k) {
    if (keep_x) Output(&x_[k * (cols() / layers()) + piece.begin], piece.size()) = pulls[k];
    pulls[k] *= factor_;
  }
}

void Step::set_norm(const ConstVectorRef& row_weights, const ConstVectorRef& fallback,
                    Context& context) {
  w_ = a_.adjoint_squares(row_weights, context);
  inverse_weights_ = (w_.array() > 0).select(w_, fallback).cwiseInverse();
}

StepMeasure Step::measure(const ConstVectorRef& y, const ConstVectorRef& excess, double product,
                          bool thorough, Context& context) {
  StepMeasure out;
  out.value = thorough ? f_->value(x_, context).finite : f_->value_given(x_, -product, context);
  w_.setZero();
  if (thorough && f_->add_gradient(x_, w_, context)) {
    a_.add_adjoint(y, w_, context);
  } else if (excess.size() > 0) {
    a_.add_adjoint(excess, w_, context);
  } else {
    return out;
  }
  out.weighted_square = w_.cwiseAbs2().dot(inverse_weights_);
  out.square = w_.squaredNorm();
  out.along_x = w_.dot(x_);
  return out;
}

}  // namespace admm
