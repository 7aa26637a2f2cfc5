#include "linalg/iterative/normal_cg.hpp"

#include <cmath>

namespace admm {

void NormalCg::reserve(Index rows, Index unknowns) {
  row_image_.stored.resize(rows);
  for (Vector* v : {&shift_, &inverse_diagonal_, &solution_}) v->resize(unknowns);
  cg_.reserve(unknowns);
}

void NormalCg::start(const Columns& columns, const Indices& places, const ConstVectorRef& shift,
                     const ConstVectorRef& diagonal, const ConstVectorRef& rhs) {
  columns_ = &columns;
  places_ = &places;
  const Index n = size();
  shift_.head(n) = shift;
  inverse_diagonal_.head(n) = diagonal.cwiseInverse();
  solution_.head(n).setZero();
  cg_.start(rhs);
  next_direction();
  first_square_ = square_;
  step_work_ = static_cast<double>(row_image_.stored.size());
  for (const Index place : places) step_work_ += 2 * columns.work(place);
}

void NormalCg::next_direction() {
  square_ = cg_.next_direction([&](const ConstVectorRef& residual, VectorRef out) {
    out = inverse_diagonal_.head(size()).cwiseProduct(residual);
  });
}

bool NormalCg::step(Context& context) {
  const Index n = size();
  const Indices& places = *places_;
  const auto apply = [&](const ConstVectorRef& direction, VectorRef image) {
    row_image_.set_zero();
    columns_->add_all(places, direction, row_image_);
    columns_->dot_all(places, row_image_, image);
    image += shift_.head(n).cwiseProduct(direction);
    context.spend(step_work_);
  };
  if (!(square_ > 0) || !cg_.step(apply, solution_.head(n))) return false;
  next_direction();
  return true;
}

double NormalCg::relative_residual() const {
  return first_square_ > 0 ? std::sqrt(square_ / first_square_) : 0.0;
}

}  // namespace admm
