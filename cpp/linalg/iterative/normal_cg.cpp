#include "linalg/iterative/normal_cg.hpp"

#include <cmath>

namespace admm {

void NormalCg::reserve(Index rows, Index unknowns) {
  row_image_.stored.resize(rows);
  for (Vector* v : {&shift_, &inverse_diagonal_, &solution_, &residual_, &direction_, &image_}) {
    v->resize(unknowns);
  }
}

void NormalCg::start(const Columns& columns, const Indices& places, const ConstVectorRef& shift,
                     const ConstVectorRef& diagonal, const ConstVectorRef& rhs) {
  columns_ = &columns;
  places_ = &places;
  const Index n = size();
  shift_.head(n) = shift;
  inverse_diagonal_.head(n) = diagonal.cwiseInverse();
  solution_.head(n).setZero();
  residual_.head(n) = rhs;
  direction_.head(n) = inverse_diagonal_.head(n).cwiseProduct(rhs);
  first_square_ = square_ = direction_.head(n).dot(rhs);
  step_work_ = static_cast<double>(row_image_.stored.size());
  for (const Index place : places) step_work_ += 2 * columns.work(place);
}

bool NormalCg::step(Context& context) {
  const Index n = size();
  const Indices& places = *places_;
  auto direction = direction_.head(n);
  auto residual = residual_.head(n);
  auto image = image_.head(n);

  row_image_.set_zero();
  for (Index k = 0; k < n; ++k) columns_->add(places[k], direction[k], row_image_);
  for (Index k = n - 1; k >= 0; --k) {  // backwards: the last columns are still in cache
    image[k] = columns_->dot(places[k], row_image_) + shift_[k] * direction[k];
  }
  context.spend(step_work_);
  const double curvature = direction.dot(image);
  if (!(curvature > 0 && square_ > 0)) return false;

  const double length = square_ / curvature;
  solution_.head(n) += length * direction;
  residual -= length * image;
  const double previous = square_;
  square_ = residual.cwiseAbs2().dot(inverse_diagonal_.head(n));
  direction = inverse_diagonal_.head(n).cwiseProduct(residual) + square_ / previous * direction;
  return true;
}

double NormalCg::relative_residual() const {
  return first_square_ > 0 ? std::sqrt(square_ / first_square_) : 0.0;
}

}  // namespace admm
